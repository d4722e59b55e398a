//! A users file that changes under a running server.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread::{self, sleep};
use std::time::Duration;

use saslkit::store::{FollowedFile, UsersFile};
use saslkit::task::run_blocking;
use saslkit::{ErrorKind, Server};

use crate::support::*;

const BEFORE: &str = "ann:{PLAIN}pencil\nbob:{PLAIN}eraser\n";
const AFTER: &str = "ann:{PLAIN}crayon\ncyd:{PLAIN}eraser\n";

/// A change counts within this time.
fn wait() {
    sleep(Duration::from_millis(600));
}

fn start() -> (Folder, PathBuf, Server) {
    let folder = Folder::new();
    let path = folder.write("users", BEFORE);
    let server = server(UsersFile::builder(&path).following().open().unwrap());
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), granted("ann"));
    (folder, path, server)
}

#[track_caller]
fn assert_has_changed(server: &Server) {
    assert_eq!(login(server, "PLAIN", "bob", "eraser"), REFUSED);
    assert_eq!(login(server, "SCRAM-SHA-256", "ann", "pencil"), REFUSED);
    assert_password(server, &["PLAIN", "SCRAM-SHA-256"], "ann", "crayon");
    assert_password(server, &["PLAIN"], "cyd", "eraser");
}

#[test]
fn a_file_that_is_rewritten_with_the_same_size_and_time() {
    let (_folder, path, server) = start();
    let modified = fs::metadata(&path).unwrap().modified().unwrap();
    let mut file = File::options().write(true).open(&path).unwrap();
    file.write_all(AFTER.as_bytes()).unwrap();
    file.set_modified(modified).unwrap();
    wait();
    assert_has_changed(&server);
}

#[test]
fn a_file_that_is_renamed_over_after_a_long_rest() {
    let (folder, path, server) = start();
    sleep(Duration::from_secs(4));
    assert_eq!(login(&server, "PLAIN", "bob", "eraser"), granted("bob"));
    fs::rename(folder.write("users.new", AFTER), &path).unwrap();
    wait();
    assert_has_changed(&server);
}

#[cfg(unix)]
#[test]
fn a_link_that_is_pointed_elsewhere() {
    let folder = Folder::new();
    let point_at = |name, text| {
        std::os::unix::fs::symlink(folder.write(name, text), folder.path("link")).unwrap();
        fs::rename(folder.path("link"), folder.path("users")).unwrap();
    };
    point_at("one", BEFORE);
    let users = UsersFile::builder(folder.path("users")).following();
    let server = server(users.open().unwrap());
    point_at("two", AFTER);
    wait();
    assert_has_changed(&server);
}

#[test]
fn a_file_that_is_missing_or_unreadable_fails_logins_until_it_is_mended() {
    let faults: [fn(&PathBuf); 3] = [
        |_| {},
        |path| fs::create_dir(path).unwrap(),
        |path| fs::write(path, "ann:{PLAIN}pencil\nbob\n").unwrap(),
    ];
    for fault in faults {
        let (_folder, path, server) = start();
        fs::remove_file(&path).unwrap();
        fault(&path);
        let log = warnings(|| {
            for _ in 0..2 {
                wait();
                assert_eq!(login(&server, "PLAIN", "ann", "pencil"), UNAVAILABLE);
            }
        });
        assert_eq!(log.matches("until it is mended").count(), 1, "{log}");
        let _ = fs::remove_dir(&path);
        fs::write(&path, AFTER).unwrap();
        wait();
        assert_has_changed(&server);
    }
}

#[test]
fn half_of_a_line_is_not_taken_while_the_writer_goes_on() {
    let (_folder, path, server) = start();
    let mut file = File::create(&path).unwrap();
    file.write_all(b"ann:{PLAIN}cr").unwrap();
    wait();
    thread::scope(|scope| {
        let early = scope.spawn(|| login(&server, "PLAIN", "ann", "cr"));
        sleep(Duration::from_millis(150));
        file.write_all(b"ayon\ncyd:{PLAIN}eraser\n").unwrap();
        assert_eq!(early.join().unwrap(), REFUSED);
    });
    assert_has_changed(&server);
}

#[test]
fn a_file_with_no_last_line_ending_or_no_users_counts_too() {
    let (_folder, path, server) = start();
    fs::write(&path, AFTER.trim_end()).unwrap();
    wait();
    assert_has_changed(&server);
    fs::write(&path, "").unwrap();
    wait();
    assert_eq!(login(&server, "PLAIN", "ann", "crayon"), REFUSED);
}

#[test]
fn a_file_that_is_replaced_all_the_time_still_serves() {
    let (folder, path, server) = start();
    let is_done = AtomicBool::new(false);
    let outcome = thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::SeqCst) {
                fs::rename(folder.write("users.new", AFTER), &path).unwrap();
                sleep(Duration::from_millis(30));
            }
        });
        while fs::read_to_string(&path).unwrap() != AFTER {
            thread::yield_now();
        }
        wait();
        let outcome = login(&server, "PLAIN", "ann", "crayon");
        is_done.store(true, Ordering::SeqCst);
        outcome
    });
    assert_eq!(outcome, granted("ann"));
}

#[tokio::test]
async fn an_async_server_follows_too() {
    let (_folder, path, server) = start();
    fs::write(&path, "ann:*\nbob:{PLAIN}eraser\n").unwrap();
    wait();
    assert_eq!(
        login_async(&server, "PLAIN", "ann", "pencil").await,
        REFUSED
    );
    assert_eq!(
        login_async(&server, "PLAIN", "bob", "eraser").await,
        granted("bob")
    );
}

#[test]
fn a_file_that_is_not_followed_changes_when_it_is_reloaded() {
    let folder = Folder::new();
    let users = UsersFile::open(folder.write("users", BEFORE)).unwrap();
    let server = server(users.clone());
    folder.write("users", AFTER);
    wait();
    assert_eq!(login(&server, "PLAIN", "bob", "eraser"), granted("bob"));
    users.reload().unwrap();
    assert_has_changed(&server);

    folder.write("users", "ann\n");
    let error = users.reload().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config);
    assert!(error.to_string().contains("users:1: "), "{error}");
    assert_eq!(login(&server, "PLAIN", "ann", "crayon"), UNAVAILABLE);
}

#[cfg(target_os = "linux")]
#[test]
fn a_pipe_is_read_once() {
    use std::os::fd::AsRawFd;

    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(BEFORE.as_bytes()).unwrap();
    drop(writer);
    let users = UsersFile::builder(format!("/dev/fd/{}", reader.as_raw_fd()));
    let users = users.following().open().unwrap();
    users.reload().unwrap();
    wait();
    assert_password(&server(users), PLAINTEXT, "ann", "pencil");
}

#[test]
fn any_file_can_be_followed_and_is_parsed_once_for_each_change() {
    let (folder, count) = (Folder::new(), Arc::new(AtomicUsize::new(0)));
    let counter = Arc::clone(&count);
    let file = FollowedFile::open(folder.write("tokens", "one\n"), move |path| {
        counter.fetch_add(1, Ordering::SeqCst);
        Ok(fs::read_to_string(path)?)
    });
    let file = file.unwrap();
    folder.write("tokens", "two\n");
    for _ in 0..3 {
        wait();
        assert_eq!(*run_blocking(file.current()).unwrap(), "two\n");
    }
    assert_eq!(count.load(Ordering::SeqCst), 2);
}
