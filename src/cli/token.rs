//! `ps2kbd token`

use ps2kbd_config::macros::MacroSettings;
use ps2kbd_core::words::printable;
use ps2kbd_input::text::check_macro_name;

use super::Failure;
use super::options::ConfigFile;
use super::output::{print, warn};
use crate::credentials::accounts::{AccountName, ApiToken, Grant, Rights};
use crate::tools::accounts::{add_token, revoke_token};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: TokenCommand,
    #[command(flatten)]
    config: ConfigFile,
}

#[derive(clap::Subcommand)]
enum TokenCommand {
    /// Make a token and print it, this once
    Add {
        /// What the token is for; it appears in the log
        name: AccountName,
        /// The user that it acts for
        #[arg(long)]
        user: AccountName,
        /// Some of the user's rights, with commas [default: status and type, if the user has them]
        #[arg(long, value_name = "LIST")]
        rights: Option<Rights>,
        /// The only macros that it may run, with commas. It then types nothing else
        #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse_macro_name)]
        macros: Option<Vec<String>>,
    },
    /// List the tokens
    List,
    /// Void a token at once
    Revoke { name: AccountName },
}

pub(super) fn parse_macro_name(name: &str) -> Result<String, String> {
    check_macro_name(name.trim()).map(|()| name.trim().to_ascii_lowercase())
}

/// It is no error, since the macro may be added later.
pub(super) fn warn_of_unknown_macros(names: &[String], known: &MacroSettings) {
    let is_known = |name: &str| known.is_configured(name) || known.recorded_file(name).exists();
    for name in names.iter().filter(|name| !is_known(name)) {
        warn(format!("no macro is named {name} yet"));
    }
}

/// The last column of a list. It is empty without a limit.
pub(super) fn describe_limit(grant: &Grant) -> String {
    match grant.macros.as_deref() {
        None => String::new(),
        Some([]) => "  no macro".to_owned(),
        Some(names) => format!("  only {}", printable(&names.join(","))),
    }
}

pub fn run(args: Args) -> Result<(), Failure> {
    let file = args.config.accounts()?;
    match args.command {
        TokenCommand::Add { name, user, rights, macros } => {
            if let Some(names) = &macros {
                warn_of_unknown_macros(names, &args.config.load()?.macros);
            }
            let secret =
                add_token(&file, name, user, rights, macros).map_err(Failure::of_account_change)?;
            println!("{secret}");
        }
        TokenCommand::List => {
            let accounts = file.read()?;
            for (name, token @ ApiToken { user, created, .. }) in &accounts.tokens {
                let grant = accounts.grant_of(token);
                let rights = grant.as_ref().map(|grant| grant.rights.to_string());
                print(&format!(
                    "{name:20} {user:20} {:18} {created}{}\n",
                    rights.unwrap_or_default(),
                    grant.as_ref().map(describe_limit).unwrap_or_default()
                ))?;
            }
        }
        TokenCommand::Revoke { name } => {
            revoke_token(&file, &name).map_err(Failure::of_account_change)?;
            eprintln!("Revoked {name}.");
        }
    }
    Ok(())
}
