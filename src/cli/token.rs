//! `ps2kbd token`

use super::Failure;
use super::options::ConfigFile;
use super::output::print;
use crate::credentials::accounts::{Accounts, Name, Rights, Token};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    accounts: ConfigFile,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a token and print it, this once
    Add {
        /// What the token is for; it appears in the log
        name: Name,
        /// The user that it acts for
        #[arg(long)]
        user: Name,
        /// Some of the user's rights, with commas [default: all of them but trace]
        #[arg(long, value_name = "LIST")]
        rights: Option<Rights>,
    },
    /// List the tokens
    List,
    /// Void a token at once
    Revoke { name: Name },
}

pub fn run(args: Args) -> Result<(), Failure> {
    let store = args.accounts.accounts()?;
    match args.action {
        Action::Add { name, user, rights } => {
            println!("{}", store.change(|accounts| add(accounts, name, user, rights))?);
        }
        Action::List => {
            let accounts = store.read()?;
            for (name, token @ Token { user, created, .. }) in &accounts.tokens {
                let rights = accounts.rights_of(token).map(|rights| rights.to_string());
                print(&format!(
                    "{name:20} {user:20} {:18} {created}\n",
                    rights.unwrap_or_default()
                ))?;
            }
        }
        Action::Revoke { name } => {
            let unknown = format!("there is no token {name}; `ps2kbd token list` names them");
            store.change(|accounts| {
                accounts.tokens.remove(&name).ok_or(Failure::bad_input(unknown))
            })?;
            eprintln!("Revoked {name}.");
        }
    }
    Ok(())
}

/// Returns the secret.
fn add(
    accounts: &mut Accounts,
    name: Name,
    user: Name,
    rights: Option<Rights>,
) -> Result<String, Failure> {
    let granted = &accounts.users.get(&user).ok_or(super::passwd::unknown(&user))?.rights;
    let rights = rights.unwrap_or_else(|| Rights::default().shared_with(granted));
    if rights.shared_with(granted) != rights {
        return Err(Failure::bad_input(format!("{user} has only the rights {granted}")));
    }
    if accounts.tokens.contains_key(&name) {
        return Err(Failure::bad_input(format!(
            "there is already a token {name}; revoke it first"
        )));
    }
    let (token, secret) = Token::new(user, rights);
    accounts.tokens.insert(name, token);
    Ok(secret)
}
