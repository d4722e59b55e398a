//! `saslkit users`, with the flags of Cyrus SASL's `sasldblistusers2`.

use std::path::PathBuf;

use clap::ArgAction;
use saslkit::prelude::*;
use saslkit::store::Scheme;
use tracing::Level;

use crate::failure::Outcome;
use crate::location::{LocationFlag, StoreLocation};
use crate::{input, log, output};

#[derive(clap::Args)]
#[command(version, disable_version_flag = true, display_name = "saslkit")]
pub(crate) struct Args {
    #[command(flatten)]
    store: LocationFlag,
    /// The same as -f
    #[arg(value_name = "F-OR-URL", conflicts_with = "file")]
    name: Option<PathBuf>,
    /// Print the version
    #[arg(short = 'v', action = ArgAction::Version)]
    version: (),
}

pub(crate) fn run(args: &Args) -> Outcome {
    log::start(Level::WARN, false);
    let name = args.store.file.as_deref().or(args.name.as_deref());
    Ok(StoreLocation::of(name).open()?.list(&mut |user, secrets| {
        let schemes = secrets.iter().map(|secret| secret.scheme());
        let mut kinds: Vec<_> = schemes.map(|it| it.map_or("hash", Scheme::name)).collect();
        kinds.dedup();
        if kinds.is_empty() {
            kinds.push("locked");
        }
        let name = user.qualified_name();
        if input::has_outer_spaces(&user) {
            output::warning(format_args!(
                "{name:?} can't log in, as a login drops outer spaces; delete it with `saslkit \
                 passwd -d`, and add it without them"
            ));
        }
        Ok(output::line(format_args!("{name}: {}", kinds.join(" ")))?)
    })?)
}
