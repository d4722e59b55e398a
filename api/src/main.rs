//! Prints the public items in a file of rustdoc's JSON, one to a line. `scripts/api` runs it.
//!
//! The lines are made so that every break takes one away, and no addition does.

mod closed;

use std::collections::HashSet;
use std::error::Error;
use std::fs;

use serde_json::Value;

/// Users' programs rely on `Send`, `Sync` and `Unpin`. These others only make noise.
const UNPROMISED: [&str; 3] = ["::Freeze for", "::UnsafeUnpin for", "UnwindSafe for"];

fn main() -> Result<(), Box<dyn Error>> {
    let json = std::env::args_os().nth(1).ok_or("name a JSON file")?;
    let api = public_api::Builder::from_rustdoc_json(&json)
        .omit_blanket_impls(true)
        .build()?;
    let krate: Value = serde_json::from_slice(&fs::read(json)?)?;
    let own = krate["index"][krate["root"].to_string()]["name"].as_str();
    let own = own.ok_or("the crate has no name")?;
    let implied = methods_of_trait_impls(&krate);
    for item in api.items() {
        // A tuple struct's private field is as hidden as a named one.
        let line = item.to_string().replace(">(_)", ">");
        let line = line.strip_suffix("(_)").unwrap_or(&line);
        if !implied.contains(&u64::from(item.id().0))
            && !UNPROMISED.iter().any(|part| line.contains(part))
        {
            println!("{}", without_private_modules(line, own));
        }
    }
    for line in closed::sets(&krate) {
        println!("{line}");
    }
    Ok(())
}

/// They follow from the line of their `impl`, however that spells them.
fn methods_of_trait_impls(krate: &Value) -> HashSet<u64> {
    let index = &krate["index"];
    let items = index
        .as_object()
        .into_iter()
        .flat_map(|index| index.values());
    let impls = items
        .map(|item| &item["inner"]["impl"])
        .filter(|it| it["trait"].is_object());
    impls
        .filter_map(|it| it["items"].as_array())
        .flatten()
        .filter(|id| index[id.to_string()]["inner"]["function"].is_object())
        .filter_map(Value::as_u64)
        .collect()
}

/// rustdoc names an item of our other crates, and a sealing trait, by the private module that it
/// is in. Moving it to another is no break.
fn without_private_modules(line: &str, own: &str) -> String {
    let is_separator = |c: char| !(c.is_alphanumeric() || c == '_' || c == ':');
    let shorten = |piece: &str| {
        let (krate, _) = piece.split_once("::")?;
        let (_, name) = piece.rsplit_once("::")?;
        let is_sibling = krate != own && (krate.starts_with("sasl") || krate.starts_with("mech_"));
        let is_type = name.starts_with(char::is_uppercase);
        ((is_sibling && is_type) || name.starts_with("Sealed")).then(|| format!("{krate}::{name}"))
    };
    let pieces = line.split_inclusive(is_separator);
    pieces
        .map(|piece| shorten(piece).unwrap_or_else(|| piece.into()))
        .collect()
}
