//! `saslkit passwd`, with the flags of Cyrus SASL's `saslpasswd2`.

use clap::ArgAction;
use saslkit::User;
use saslkit::prelude::*;
use saslkit::store::{AppConf, Database, Secrets};
use tracing::Level;

use crate::failure::{Failure, Outcome};
use crate::location::{LegacyFlag, LocationFlag, StoreLocation};
use crate::{input, log, namesakes};

#[derive(clap::Args)]
#[command(version, disable_version_flag = true, display_name = "saslkit")]
pub(crate) struct Args {
    /// Create the user if there is none, which is also the default
    #[arg(short = 'c', conflicts_with = "delete")]
    create: bool,
    /// Delete the user
    #[arg(short = 'd')]
    delete: bool,
    /// Neither prompt for the password nor ask again; the default when input is no terminal
    #[arg(short = 'p')]
    pipe: bool,
    /// Don't store the password itself, which saslkit never does
    #[arg(short = 'n')]
    no_plaintext: bool,
    #[command(flatten)]
    store: LocationFlag,
    /// The realm of a name without @; with none, or with '', the user belongs to the server's realm
    #[arg(short = 'u', value_name = "REALM")]
    realm: Option<String>,
    /// The application; if it has an APP.conf, its store must be named with -f
    #[arg(short = 'a', value_name = "APP")]
    app: Option<String>,
    #[command(flatten)]
    legacy: LegacyFlag,
    /// Print the version
    #[arg(short = 'v', action = ArgAction::Version)]
    version: (),
    /// The user's name
    user: String,
}

pub(crate) fn run(args: &Args) -> Outcome {
    log::start(Level::WARN, false);
    let user = args.user()?;
    // saslpasswd2 would write to the store that the file names, and not to the default one.
    if let (Some(app), None) = (&args.app, &args.store.file)
        && let Ok(config) = AppConf::find(app)
    {
        let cause = format!(
            "passwd can't take its store from {}",
            config.path().display()
        );
        return Err(Failure::usage(cause).hint("name the store with -f"));
    }
    let location = StoreLocation::of(args.store.file.as_deref());
    match args.delete {
        true => args.delete(&location.open()?, user),
        false => args.set(&location, &user),
    }
}

impl Args {
    fn user(&self) -> Outcome<User> {
        let realm = self.realm.as_deref();
        let user = input::user(&self.user, realm);
        // An entry with outer spaces can't log in, but can still be deleted.
        let with_spaces = User::new(&self.user, realm.filter(|realm| !realm.is_empty())).ok();
        match with_spaces.filter(input::has_outer_spaces) {
            Some(user) if self.delete => Ok(user),
            _ => user,
        }
    }

    fn set(&self, location: &StoreLocation, user: &User) -> Outcome {
        // A foreign file is refused before the prompt, and a new one is made only after it.
        let existing = match location.missing_file() {
            Some(_) => None,
            None => Some(location.open_or_create()?),
        };
        if let Some(store) = &existing {
            self.check_realm(store, user)?;
        }
        let password = input::new_password(self.pipe)?;
        let secrets = Secrets::derive(self.legacy.schemes(), user, &password)?;
        let store = existing.map_or_else(|| location.open_or_create(), Ok)?;
        store.set(user, &secrets)?;
        namesakes::warn_of_unchanged(&store, user)
    }

    fn delete(&self, store: &Database, user: User) -> Outcome {
        self.check_realm(store, &user)?;
        // `-u` need not be the server's realm, so a namesake with no realm may be someone else.
        let user = User::new(user.qualified_name(), None).unwrap_or(user);
        if !store.remove(&user)? {
            let cause = format!("there is no user {}", user.qualified_name());
            return Err(
                Failure::new(cause).hint("check the realm (-u); `saslkit users` lists the names")
            );
        }
        namesakes::warn_of_unchanged(store, &user)
    }

    fn check_realm(&self, store: &Database, user: &User) -> Outcome {
        match (&self.realm, user.realm()) {
            (None, None) => namesakes::check_unambiguous(store, user),
            _ => Ok(()),
        }
    }
}
