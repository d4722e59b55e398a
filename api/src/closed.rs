//! The sets that users' code must name in full, so that adding to one is a break: a trait's required
//! items, an exhaustive enum's variants, and the fields of a struct that has only public ones.

use std::collections::BTreeSet;

use serde_json::Value;

/// One line for each such set in a crate.
pub(crate) fn sets(krate: &Value) -> BTreeSet<String> {
    let index = &krate["index"];
    let items = index
        .as_object()
        .into_iter()
        .flat_map(|index| index.values());
    let own = items.filter(|item| item["crate_id"] == 0 && item["visibility"] == "public");
    own.filter_map(|item| {
        let (kind, members) = members(item, index)?;
        let names: BTreeSet<&str> = members.filter_map(|it| it["name"].as_str()).collect();
        Some(format!(
            "closed {kind} {} {names:?}",
            item["name"].as_str()?
        ))
    })
    .collect()
}

fn members<'a>(
    item: &'a Value,
    index: &'a Value,
) -> Option<(&'static str, impl Iterator<Item = &'a Value>)> {
    let inner = &item["inner"];
    let is_open = item["attrs"].to_string().contains("non_exhaustive");
    let (kind, ids) = if inner["trait"].is_object() {
        let is_sealed = inner["trait"]["bounds"].to_string().contains("Sealed");
        (
            "trait",
            inner["trait"]["items"].as_array().filter(|_| !is_sealed)?,
        )
    } else if inner["enum"].is_object() && !is_open {
        ("enum", inner["enum"]["variants"].as_array()?)
    } else if inner["struct"]["kind"]["plain"]["has_stripped_fields"] == false && !is_open {
        (
            "struct",
            inner["struct"]["kind"]["plain"]["fields"].as_array()?,
        )
    } else {
        return None;
    };
    let members = ids.iter().map(|id| &index[id.to_string()]);
    Some((kind, members.filter(|member| !has_default(member))))
}

fn has_default(member: &Value) -> bool {
    let inner = &member["inner"];
    inner["function"]["has_body"] == true || !inner["assoc_const"]["value"].is_null()
}
