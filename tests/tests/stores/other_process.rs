//! A login in a process of its own, which can have another environment or another user.

use std::env;
use std::process::Command;

use saslkit::prelude::*;
use saslkit::store::{Database, Scheme};

use crate::support::*;

const TEST: &str = "other_process::ann_logs_in_to_the_store_that_is_named";
const VARIABLE: &str = "SASLKIT_TEST_STORE";

/// Whether ann logs in with `pencil`, and not with another password, in a process that has no
/// environment but what `prepare` gives it. If not, the error is the process's output.
pub fn ann_logs_in(store: &str, prepare: impl FnOnce(&mut Command)) -> Result<(), String> {
    let home = Folder::new();
    // Another account can follow this link, even into a folder that it may not enter.
    let mut command = match cfg!(target_os = "linux") {
        true => Command::new("/proc/self/exe"),
        false => Command::new(env::current_exe().unwrap()),
    };
    command.args(["--exact", TEST]).env_clear();
    prepare(command.env(VARIABLE, store).env("HOME", home.path("")));
    let output = command.output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    match output.status.success() && text.contains(" 1 passed") {
        true => Ok(()),
        false => Err(text),
    }
}

/// When no store is named, it makes one.
#[test]
fn ann_logs_in_to_the_store_that_is_named() {
    let folder = Folder::new();
    let store = env::var_os(VARIABLE).unwrap_or_else(|| {
        let ann = keys(Scheme::SCRAM, "ann", "pencil");
        folder.sqlite().set(&user("ann"), &ann).unwrap();
        folder.path("users.db").into()
    });
    let store = Database::open(store).unwrap_or_else(|error| panic!("{error}"));
    assert_password(&server(store), &["PLAIN"], "ann", "pencil");
}
