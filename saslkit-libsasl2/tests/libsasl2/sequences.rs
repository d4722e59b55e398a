//! One C program on Cyrus's library and on ours. They must agree, except as `differences.txt` says.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

use saslkit_test_support::peers::{Output, Run};

use crate::support::{Ours, built, compile, source, under_valgrind};

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| {
    let sources = [
        "sequences.c",
        "sequences_logins.c",
        "sequences_calls.c",
        "sequences_credentials.c",
        "application.c",
    ];
    compile("sequences", &sources, &["-lsasl2", "-lgssapi_krb5"])
});

/// What a library that printed no such line is taken to have said.
const ABSENT: &str = "(nothing)";

fn facts(output: &Output) -> BTreeMap<&str, &str> {
    let mut facts = BTreeMap::new();
    for line in output.stdout.lines() {
        let (name, value) = line.split_once(" = ").unwrap();
        assert_eq!(
            facts.insert(name, value.trim()),
            None,
            "{name} is there twice"
        );
    }
    facts
}

/// `*` stands for any text, and `{a|b}` for either.
fn matches(pattern: &str, text: &str) -> bool {
    let Some(at) = pattern.find(['*', '{']) else {
        return pattern == text;
    };
    let (Some(text), rest) = (text.strip_prefix(&pattern[..at]), &pattern[at + 1..]) else {
        return false;
    };
    if pattern[at..].starts_with('*') {
        return (0..=text.len()).any(|at| text.get(at..).is_some_and(|text| matches(rest, text)));
    }
    let (choices, rest) = rest.split_once('}').unwrap();
    choices
        .split('|')
        .any(|choice| matches(&format!("{choice}{rest}"), text))
}

#[test]
fn both_libraries_give_the_same_codes_properties_and_names() {
    let ours = Ours::new();
    let new = ours.command(Command::new(&*PROGRAM)).run().expect_success();
    ours.assert_loaded_by("sequences");
    let mut cyrus = Command::new(&*PROGRAM);
    cyrus
        .envs(ours.kerberos_env())
        .env("SASL_CONF_PATH", ours.path(""));
    let old = cyrus.run().expect_success();
    fs::write(built("sequences.ours"), &new.stdout).unwrap();
    fs::write(built("sequences.cyrus"), &old.stdout).unwrap();

    let (old, new) = (facts(&old), facts(&new));
    let names: BTreeSet<_> = old.keys().chain(new.keys()).collect();
    let sequences: BTreeSet<_> = names.iter().map(|it| it.split(": ").next()).collect();
    assert!(sequences.len() > 500, "only {} sequences", sequences.len());

    let list = fs::read_to_string(source("differences.txt")).unwrap();
    let patterns: Vec<_> = list
        .lines()
        .filter_map(|it| it.strip_prefix("    "))
        .collect();
    let (mut unused, mut unlisted) = (patterns.clone(), Vec::new());
    for name in names {
        let [old, new] = [&old, &new].map(|facts| facts.get(name).copied().unwrap_or(ABSENT));
        if old != new {
            let difference = format!("{name} = {old} -> {new}");
            match patterns.iter().find(|it| matches(it, &difference)) {
                Some(used) => unused.retain(|it| it != used),
                None => unlisted.push(difference),
            }
        }
    }
    assert!(
        unlisted.is_empty(),
        "not in differences.txt:\n{}",
        unlisted.join("\n")
    );
    assert!(
        unused.is_empty(),
        "no longer a difference:\n{}",
        unused.join("\n")
    );
}

#[test]
fn the_sequences_are_clean_under_valgrind() {
    let ours = Ours::new();
    let output = under_valgrind(&ours, &PROGRAM);
    assert!(output.success(), "{}", output.stderr);
    ours.assert_loaded_by("sequences");
}
