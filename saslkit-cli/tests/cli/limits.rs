//! `serve` with little memory and few file descriptors.

use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::thread;
use std::time::Duration;

use saslkit::{ClientOptions, Connection, imap};

use crate::support::{Folder, PROGRAM, Serving};

const TIMEOUT: Duration = Duration::from_secs(30);

/// A server with 128 MiB and 64 descriptors, after the shell has run `more`.
fn confined(folder: &Folder, more: &str, arguments: &str) -> Serving {
    let mut shell = Command::new("sh");
    let script = format!(r#"ulimit -d 131072 && ulimit -n 64 && {more} exec "$0" serve "$@""#);
    // Each thread's stack counts towards the cap.
    shell
        .args(["-c", &script, PROGRAM])
        .env("TOKIO_WORKER_THREADS", "2");
    Serving::start(folder.prepare(shell, &format!("{arguments} --users users")))
}

fn dial(server: &Serving) -> TcpStream {
    let stream = TcpStream::connect(server.address()).unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    stream.set_write_timeout(Some(TIMEOUT)).unwrap();
    stream
}

fn first_line(stream: &TcpStream) -> String {
    BufReader::new(stream).lines().next().unwrap().unwrap()
}

/// All that the server sends until it hangs up.
#[track_caller]
fn read_to_close(mut stream: TcpStream) -> String {
    let mut bytes = Vec::new();
    if let Err(error) = stream.read_to_end(&mut bytes) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    }
    String::from_utf8_lossy(&bytes).into()
}

/// Sends `start` and then more than the server's memory, which it must cut short.
#[track_caller]
fn flood(mut stream: TcpStream, start: &[u8]) {
    stream.write_all(start).unwrap();
    let error = (0..4096).find_map(|_| stream.write_all(&[b'A'; 65536]).err());
    let kind = error.expect("the server took 256 MiB").kind();
    assert!(
        matches!(kind, ErrorKind::BrokenPipe | ErrorKind::ConnectionReset),
        "{kind}"
    );
}

#[test]
fn oversized_input_is_refused() {
    let folder = Folder::new();
    for (scheme, start) in [
        ("imap", &b"a AUTHENTICATE SCRAM-SHA-256 "[..]),
        ("smtp", b"EHLO a\r\nAUTH CRAM-MD5\r\n"),
        ("ldap", b"\x30\x84\x7f\xff\xff\xff"),
    ] {
        let server = confined(&folder, "", &format!("{scheme}://127.0.0.1:0"));
        flood(dial(&server), start);
        folder.check_login(&server.url, "");
    }
}

#[test]
fn an_oversized_message_or_frame_is_refused() {
    let folder = Folder::new();
    let server = confined(&folder, "", "imap://127.0.0.1:0");
    let mut stream = dial(&server);
    let message = "AAAA".repeat(128 * 1024 / 3 + 1);
    write!(
        stream,
        "a AUTHENTICATE SCRAM-SHA-256 {message}\r\nb LOGOUT\r\n"
    )
    .unwrap();
    assert!(read_to_close(stream).contains("a BAD"));
    assert!(server.log().contains("the limit is 131072"));

    let client = saslkit::client("imap", "localhost")
        .user("ann")
        .password("pencil");
    let client = client.mechanisms("DIGEST-MD5").build().unwrap();
    let options = ClientOptions::new().connection(Connection::cleartext().with_layer_support());
    let stream = dial(&server);
    let login = imap::connect(&stream, &options).unwrap().login(&client);
    assert_eq!(login.unwrap().properties().ssf(), 128);
    flood(stream, b"\xff\xff\xff\xfe");
    folder.check_login(&server.url, "");
}

#[test]
fn idle_slow_and_guessing_clients_are_dropped() {
    let folder = Folder::new();
    let limits = "--idle-timeout 2 --login-timeout 5 --max-failures 2";
    let server = confined(&folder, "", &format!("imap://127.0.0.1:0 {limits}"));
    let [idle, mut slow, mut guesser] = [(); 3].map(|()| dial(&server));

    guesser
        .write_all(&b"a AUTHENTICATE PLAIN AGFubgB4\r\n".repeat(3))
        .unwrap();
    assert_eq!(read_to_close(guesser).matches("a NO").count(), 2);
    let dropped = (0..600).any(|_| {
        thread::sleep(Duration::from_millis(50));
        slow.write_all(b"a").is_err()
    });
    assert!(dropped);
    assert!(read_to_close(idle).contains("* BYE"));
    folder
        .login(&server.url, "pencil", "--mechanism CRAM-MD5")
        .exits(0);
    assert!(!server.log().contains("::"), "{}", server.log());
}

#[test]
fn too_many_connections_are_turned_away() {
    let folder = Folder::new();
    // The second has to raise its soft limit, and the third can't raise it enough.
    for (more, flags, allowed) in [
        ("", "--max-connections 3", 3),
        ("ulimit -Sn 20 &&", "--max-connections 30", 30),
        ("", "", 32),
    ] {
        let server = confined(&folder, more, &format!("smtp://127.0.0.1:0 {flags}"));
        let streams: Vec<_> = (0..80).map(|_| dial(&server)).collect();
        let codes: Vec<_> = streams
            .iter()
            .map(|it| first_line(it)[..3].to_owned())
            .collect();
        assert_eq!(
            codes,
            [vec!["220"; allowed], vec!["421"; 80 - allowed]].concat()
        );
        for mut stream in streams.into_iter().take(allowed) {
            stream.write_all(b"QUIT\r\n").unwrap();
            read_to_close(stream);
        }
        folder.check_login(&server.url, "");
    }
}

#[test]
fn running_out_of_descriptors_is_survived() {
    let folder = Folder::new();
    // The program's own descriptors leave fewer than the half that it allows clients.
    let server = confined(&folder, "ulimit -n 14 &&", "imap://127.0.0.1:0");
    let streams: Vec<_> = (0..12).map(|_| dial(&server)).collect();
    let ran_out = (0..600).any(|_| {
        thread::sleep(Duration::from_millis(50));
        server.log().contains("can't accept")
    });
    assert!(ran_out, "{}", server.log());
    drop(streams);
    folder.check_login(&server.url, "");
    assert!(server.log().matches("can't accept").count() <= 12);
}
