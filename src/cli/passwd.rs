//! `ps2kbd passwd`

use std::io::{IsTerminal, stdin};

use ps2kbd_config::files::read_at_most;
use ps2kbd_input::text::encoding::decode;

use super::Failure;
use super::options::ConfigFile;
use super::output::print;
use crate::credentials::accounts::{Name, PasswordHash, Rights, Store, User, check_new_password};

#[derive(clap::Args)]
pub struct Args {
    /// The user, who is added if new
    #[arg(required_unless_present = "list")]
    user: Option<Name>,
    /// Any of status, type and trace, with commas [default: as before, or status,type]
    #[arg(long, value_name = "LIST")]
    rights: Option<Rights>,
    /// Change only the rights
    #[arg(long, requires = "rights")]
    keep_password: bool,
    /// Remove the user and their tokens
    #[arg(long, conflicts_with = "rights")]
    delete: bool,
    /// List the users and their rights
    #[arg(long, conflicts_with_all = ["user", "rights", "delete"])]
    list: bool,
    #[command(flatten)]
    accounts: ConfigFile,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let store = args.accounts.accounts()?;
    let Some(name) = args.user else { return list(&store) };
    if args.delete {
        store.change(|accounts| accounts.remove_user(&name).then_some(()).ok_or(unknown(&name)))?;
        eprintln!("Removed {name}.");
        return Ok(());
    }
    // Before the prompt, so that nobody types a password only to learn that sudo is needed.
    store.read()?;
    let password = if args.keep_password { None } else { Some(ask(&name)?) };
    let password = password.map(|password| PasswordHash::new(password.as_bytes()));
    let rights = store.change(|accounts| {
        let old = accounts.users.remove(&name);
        let (old_password, old_rights) = old.map(|user| (user.password, user.rights)).unzip();
        let password = password.or(old_password).ok_or(unknown(&name))?;
        let rights = args.rights.or(old_rights).unwrap_or_default();
        accounts.users.insert(name.clone(), User { password, rights: rights.clone() });
        Ok::<_, Failure>(rights)
    })?;
    eprintln!("Saved {name}, with the rights {rights}.");
    Ok(())
}

pub fn unknown(user: &Name) -> Failure {
    Failure::bad_input(format!("there is no user {user}; `ps2kbd passwd --list` names them"))
}

fn list(store: &Store) -> Result<(), Failure> {
    for (name, user) in store.read()?.users {
        print(&format!("{name:20} {}\n", user.rights))?;
    }
    Ok(())
}

fn ask(name: &Name) -> Result<String, Failure> {
    let is_prompted = stdin().is_terminal();
    let password = if is_prompted {
        rpassword::prompt_password(format!("New password for {name}: "))?
    } else {
        let bytes = read_at_most(stdin(), 4096).map_err(Failure::bad_input)?;
        // The decoder's own message would quote the password.
        let text = decode(&bytes).map_err(|_| Failure::bad_input("the password is not UTF-8"))?;
        text.trim_matches(['\r', '\n']).to_owned()
    };
    check_new_password(&password).map_err(Failure::bad_input)?;
    if is_prompted && rpassword::prompt_password("The same again: ")? != password {
        return Err(Failure::bad_input("the passwords differ, so nothing was changed"));
    }
    Ok(password)
}
