//! `saslkit passwd`, with the flags of Cyrus SASL's `saslpasswd2`.

use clap::ArgAction;
use saslkit::User;
use saslkit::prelude::*;
use saslkit::store::{AppConf, Secrets};
use tracing::Level;

use crate::database::{LegacyFlag, Place, StoreFlag};
use crate::failure::{Failure, Outcome};
use crate::{input, log};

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
    store: StoreFlag,
    /// The realm of a name without @; with none, the user belongs to the server's realm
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
    let user = input::user(&args.user, args.realm.as_deref())?;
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
    let place = Place::of(args.store.file.as_deref());
    if args.delete {
        // `-u` need not be the server's realm, so a namesake with no realm may be someone else.
        let user = User::new(user.qualified_name(), None).unwrap_or(user);
        if place.open()?.remove(&user)? {
            return Ok(());
        }
        return Err(
            Failure::new(format!("there is no user {}", user.qualified_name()))
                .hint("check the realm (-u); `saslkit users` lists the names"),
        );
    }
    // A foreign file is refused before the prompt, and a new one is made only after it.
    let existing = (!place.is_missing())
        .then(|| place.open_or_create())
        .transpose()?;
    let secrets = Secrets::derive(
        args.legacy.schemes(),
        &user,
        &input::new_password(args.pipe)?,
    )?;
    let store = existing.map_or_else(|| place.open_or_create(), Ok)?;
    Ok(store.set(&user, &secrets)?)
}
