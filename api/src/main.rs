//! Prints the public items in a file of rustdoc's JSON, one to a line. `scripts/api` runs it.
//!
//! The lines are made so that every break takes one away, and no addition does.

mod closed;

use std::error::Error;
use std::fs;

/// Users' programs rely on `Send`, `Sync` and `Unpin`. These others only make noise.
const UNPROMISED: [&str; 3] = ["::Freeze for", "::UnsafeUnpin for", "UnwindSafe for"];
/// A standard trait's methods follow from the line of its `impl`.
const IMPLIED: [&str; 5] = ["::fmt(", "::clone(", "::eq(", "::hash<", "::drop("];

fn main() -> Result<(), Box<dyn Error>> {
    let json = std::env::args_os().nth(1).ok_or("name a JSON file")?;
    let api = public_api::Builder::from_rustdoc_json(&json)
        .omit_blanket_impls(true)
        .build()?;
    for item in api.items().map(ToString::to_string) {
        if !UNPROMISED
            .iter()
            .chain(&IMPLIED)
            .any(|part| item.contains(part))
        {
            println!("{item}");
        }
    }
    for line in closed::sets(&serde_json::from_slice(&fs::read(json)?)?) {
        println!("{line}");
    }
    Ok(())
}
