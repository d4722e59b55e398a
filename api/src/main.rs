//! Prints the public items in a file of rustdoc's JSON, one to a line. `scripts/api` runs it.

use std::error::Error;

/// Users' programs rely on `Send`, `Sync` and `Unpin`. These others only make noise.
const UNPROMISED: [&str; 3] = ["::Freeze for", "::UnsafeUnpin for", "UnwindSafe for"];

fn main() -> Result<(), Box<dyn Error>> {
    let json = std::env::args_os().nth(1).ok_or("name a JSON file")?;
    let api = public_api::Builder::from_rustdoc_json(json)
        .omit_blanket_impls(true)
        .build()?;
    for item in api.items().map(ToString::to_string) {
        // A standard trait's methods follow from the line of its `impl`.
        let implied = ["::fmt(", "::clone(", "::eq(", "::hash<", "::drop("];
        if !UNPROMISED
            .iter()
            .chain(&implied)
            .any(|part| item.contains(part))
        {
            println!("{item}");
        }
    }
    Ok(())
}
