//! `ps2kbd check` and `devices`, which show what the configuration means.

use ps2kbd_config::Config;
use systemd_journal_logger::connected_to_journal;

use super::options::ConfigFile;
use super::output::{Failure, print, warn};
use crate::daemon::refused_scripts;
use crate::linux::evdev::{FoundDevice, explain_open_error, list_devices};
use crate::sources;
use crate::support::text::one_line;

#[derive(clap::Args)]
pub struct CheckArgs {
    #[command(flatten)]
    config: ConfigFile,
}

pub fn check(args: CheckArgs) -> Result<(), Failure> {
    let config = args.config.load()?;
    if let Err(problem) = config.check_for_hardware() {
        warn(format!("only a simulation can run with this: {problem}"));
    }
    for (_, error) in &config.macros.unread {
        warn(format!("not checked, because this user may not read it: {error}"));
    }
    for finding in sources::ALL.iter().flat_map(|source| (source.check_settings)(&config)) {
        warn(format!("{}: {}", finding.topic, finding.explanation));
    }
    let refused = refused_scripts(&config)
        .map(|(name, error)| (format!("the script of {name} is refused"), error.to_string()));
    for (summary, cause) in refused {
        // The cause may quote a script, and the journal must not.
        match connected_to_journal() {
            true => warn(summary),
            false => warn(format!("{summary}: {cause}")),
        }
    }
    let mut text = toml::to_string(&config.tables)?;
    // The lines are comments, so that the output is still a configuration.
    let lines =
        Vec::from_iter(sources::ALL.iter().flat_map(|source| (source.describe_settings)(&config)));
    text.extend(lines.first().map(|_| "\n"));
    text.extend(
        lines.iter().map(|line| format!("# {}", one_line(line)).trim_end().to_owned() + "\n"),
    );
    print(&text)
}

#[derive(clap::Args)]
pub struct DevicesArgs {
    #[command(flatten)]
    config: ConfigFile,
}

pub fn devices(args: DevicesArgs) -> Result<(), Failure> {
    let config = args.config.load()?;
    let found = list_devices(&config.evdev.rules);
    if found.is_empty() {
        return print(
            "There is no input device. The daemon takes a keyboard when it is plugged in.\n",
        );
    }
    print(&found.iter().map(|device| describe(device, &config)).collect::<String>())
}

fn describe(device: &FoundDevice, config: &Config) -> String {
    let FoundDevice { path, name, id, rule, used_as } = device;
    let mut outcome = match *rule {
        Err(reason) => format!("not used: {reason}"),
        Ok(_) if !config.evdev.has_tables && used_as.keys => {
            "used, as every keyboard is".to_owned()
        }
        Ok(_) if !config.evdev.has_tables => "used, as every mouse is".to_owned(),
        Ok(rule) => {
            let shared =
                if config.evdev.rules[rule].grab { "" } else { ", and shared with the console" };
            let scanner = config.evdev.rules[rule].scanner.as_ref();
            let scanner = scanner
                .map(|it| format!(" as {}, with the layout {}", it.reader.name, it.layout.name()));
            format!("used by [[input]] table {}{}{shared}", rule + 1, scanner.unwrap_or_default())
        }
    };
    if let Some(kind) = used_as.pointer {
        outcome += &format!("\n    it moves the PC's pointer as a {kind}");
    }
    if rule.is_ok()
        && let Err(error) = device.check_access()
    {
        outcome += &format!("\n    but this user cannot open it: {}", explain_open_error(&error));
    }
    format!("{}  {}  \"{name}\"\n    {outcome}\n", path.display(), String::from(*id))
}
