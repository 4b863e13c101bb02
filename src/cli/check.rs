//! `ps2kbd check`

use systemd_journal_logger::connected_to_journal;

use super::Failure;
use super::options::ConfigFile;
use super::output::{print, warn};
use crate::credentials::broker::BrokerCredentials;
use crate::daemon::refused_scripts;
use crate::tools::unused_devices::explain_unused_devices;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let config = args.config.load()?;
    if let Err(problem) = config.check_for_hardware() {
        warn(format!("only a simulation can run with this: {problem}"));
    }
    for (_, error) in &config.macros.unread {
        warn(format!("not checked, because this user may not read it: {error}"));
    }
    if let Some(Err(error)) = config.mqtt.as_ref().map(BrokerCredentials::read) {
        warn(format!("mqtt: {error:#}"));
    }
    explain_unused_devices(&config).into_iter().for_each(warn);
    let refused = refused_scripts(&config)
        .map(|(name, error)| (format!("the script of {name} is refused"), error.to_string()));
    for (summary, cause) in refused {
        // The cause may quote a script, and the journal must not.
        match connected_to_journal() {
            true => warn(summary),
            false => warn(format!("{summary}: {cause}")),
        }
    }
    print(&toml::to_string(&config.tables)?)
}
