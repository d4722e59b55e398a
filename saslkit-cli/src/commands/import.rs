//! `saslkit import`: the way over from a sasldb or a users file.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use saslkit::store::Import;
use tracing::Level;

use crate::failure::{Failure, Outcome};
use crate::location::{LegacyFlag, StoreLocation};
use crate::{input, log, namesakes, output};

/// An import that ends sooner shows no progress.
const LONG: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A sasldb or a users file
    source: PathBuf,
    /// The store to add to, which is made if there is none
    #[arg(short = 'f', value_name = "F-OR-URL")]
    file: PathBuf,
    /// The realm of the users who have none; the others keep theirs
    #[arg(short = 'u', value_name = "REALM")]
    realm: Option<String>,
    #[command(flatten)]
    legacy: LegacyFlag,
}

pub(crate) fn run(args: &Args) -> Outcome {
    log::start(Level::WARN, false);
    let realm = input::realm(args.realm.as_deref())?;
    // A mistyped source must not leave an empty store behind.
    fs::metadata(&args.source)
        .map_err(|error| Failure::new(format!("can't read {}: {error}", args.source.display())))?;
    let store = StoreLocation::of(Some(&args.file)).open_or_create()?;
    let summary = Import::new(&args.source)
        .realm(realm.unwrap_or_default())
        .schemes(args.legacy.schemes())
        .progress(progress_bar())
        .run(&store)
        .map_err(|error| Failure::from(error).hint("no user was imported"))?;
    summary.to_string().lines().try_for_each(output::line)?;
    match realm {
        Some(_) => Ok(()),
        None => namesakes::warn_of_hidden(&store),
    }
}

/// It draws only on a terminal, and is gone when dropped.
fn progress_bar() -> impl FnMut(u64, u64) {
    let style = ProgressStyle::with_template("{wide_bar} {human_pos} of {human_len}, {eta} left");
    let bar = ProgressBar::no_length()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear);
    move |done, total| {
        if bar.elapsed() > LONG {
            bar.update(|state| {
                state.set_len(total);
                state.set_pos(done);
            });
        }
    }
}
