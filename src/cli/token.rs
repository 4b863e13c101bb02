//! `ps2kbd token`

use super::Failure;
use super::options::ConfigFile;
use super::output::print;
use crate::credentials::accounts::{AccountName, ApiToken, Rights};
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
        /// Some of the user's rights, with commas [default: all of them but trace]
        #[arg(long, value_name = "LIST")]
        rights: Option<Rights>,
    },
    /// List the tokens
    List,
    /// Void a token at once
    Revoke { name: AccountName },
}

pub fn run(args: Args) -> Result<(), Failure> {
    let file = args.config.accounts()?;
    match args.command {
        TokenCommand::Add { name, user, rights } => {
            let secret =
                add_token(&file, name, user, rights).map_err(Failure::of_account_change)?;
            println!("{secret}");
        }
        TokenCommand::List => {
            let accounts = file.read()?;
            for (name, token @ ApiToken { user, created, .. }) in &accounts.tokens {
                let rights = accounts.rights_of(token).map(|rights| rights.to_string());
                print(&format!(
                    "{name:20} {user:20} {:18} {created}\n",
                    rights.unwrap_or_default()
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
