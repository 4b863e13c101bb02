//! `ps2kbd passwd` and `ps2kbd token`

pub mod changes;

use std::io::{IsTerminal, stdin};

use changes::{MacroLimit, UserChange, add_token, remove_user, revoke_token, save_user};
use ps2kbd_config::files::read_at_most;
use ps2kbd_config::macros::MacroSettings;
use ps2kbd_input::text::check_macro_name;
use ps2kbd_input::text::encoding::decode;

use super::options::ConfigFile;
use super::output::{Failure, print, warn};
use crate::credentials::accounts::{
    AccountName, AccountsFile, ApiToken, Grant, Rights, check_new_password,
};
use crate::support::text::printable;

const MAX_PIPED_PASSWORD_BYTES: usize = 4096;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("change").args(["rights", "macros", "all_macros"]).multiple(true))]
pub struct PasswdArgs {
    /// The user, who is added if new
    #[arg(required_unless_present = "list")]
    user: Option<AccountName>,
    /// Any of status, type, macro and trace, with commas [default: as before, or status,type]
    #[arg(long, value_name = "LIST")]
    rights: Option<Rights>,
    /// The only macros that the user may run, with commas. The user then types nothing else
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse_macro_name)]
    macros: Option<Vec<String>>,
    /// End the limit that --macros has set
    #[arg(long, conflicts_with = "macros")]
    all_macros: bool,
    /// Change only the rights or the macros
    #[arg(long, requires = "change")]
    keep_password: bool,
    /// Remove the user and their tokens
    #[arg(long, conflicts_with = "change")]
    delete: bool,
    /// List the users and their rights
    #[arg(long, conflicts_with_all = ["user", "change", "delete"])]
    list: bool,
    #[command(flatten)]
    config: ConfigFile,
}

pub fn passwd(args: PasswdArgs) -> Result<(), Failure> {
    let file = args.config.accounts()?;
    let Some(name) = args.user else { return list(&file) };
    if args.delete {
        remove_user(&file, &name).map_err(to_failure)?;
        eprintln!("Removed {name}.");
        return Ok(());
    }
    // If the command needs sudo, fail now, before the user types a password.
    file.read()?;
    if let Some(names) = &args.macros {
        warn_of_unknown_macros(names, &args.config.load()?.macros);
    }
    let password = if args.keep_password { None } else { Some(read_new_password(&name)?) };
    let macros = args.macros.map(MacroLimit::Only).or(args.all_macros.then_some(MacroLimit::All));
    let change = UserChange { password: password.as_deref(), rights: args.rights, macros };
    let rights = save_user(&file, &name, change).map_err(to_failure)?;
    eprintln!("Saved {name}, with the rights {rights}.");
    Ok(())
}

fn list(file: &AccountsFile) -> Result<(), Failure> {
    for (name, user) in file.read()?.users {
        let grant = user.grant();
        print(&format!("{name:20} {}{}\n", grant.rights, describe_limit(&grant)))?;
    }
    Ok(())
}

fn read_new_password(name: &AccountName) -> Result<String, Failure> {
    let is_prompted = stdin().is_terminal();
    let password = if is_prompted {
        rpassword::prompt_password(format!("New password for {name}: "))?
    } else {
        let bytes = read_at_most(stdin(), MAX_PIPED_PASSWORD_BYTES).map_err(Failure::bad_input)?;
        // The decoder's own message is not used, because it would quote the password.
        let text = decode(&bytes).map_err(|_| Failure::bad_input("the password is not UTF-8"))?;
        text.trim_matches(['\r', '\n']).to_owned()
    };
    check_new_password(&password).map_err(Failure::bad_input)?;
    if is_prompted && rpassword::prompt_password("The same again: ")? != password {
        return Err(Failure::bad_input("the passwords differ, so nothing was changed"));
    }
    Ok(password)
}

#[derive(clap::Args)]
pub struct TokenArgs {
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

/// An unknown macro is no error, since it may be added later.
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

pub fn token(args: TokenArgs) -> Result<(), Failure> {
    let file = args.config.accounts()?;
    match args.command {
        TokenCommand::Add { name, user, rights, macros } => {
            if let Some(names) = &macros {
                warn_of_unknown_macros(names, &args.config.load()?.macros);
            }
            let secret = add_token(&file, name, user, rights, macros).map_err(to_failure)?;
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
            revoke_token(&file, &name).map_err(to_failure)?;
            eprintln!("Revoked {name}.");
        }
    }
    Ok(())
}

/// Only a failure of the accounts file is not the user's mistake.
fn to_failure(error: changes::AccountError) -> Failure {
    match error {
        changes::AccountError::File(error) => Failure::failed(error),
        error => Failure::bad_input(error),
    }
}
