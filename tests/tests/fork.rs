//! Mail servers fork, and a child must not repeat the nonces of its parent or its siblings.
//!
//! This program has no test harness, whose threads would make forking unsafe.

#[cfg(unix)]
fn main() {
    use std::collections::HashSet;
    use std::io::{Read, Write};

    use saslkit::Connection;
    use saslkit::cram_md5::LookupKey;

    const EACH: usize = 100;
    const CHILDREN: usize = 4;

    let server = saslkit::server("imap", "h.test").answer::<LookupKey>(None);
    let server = server.build().unwrap();
    let challenges = |count| -> Vec<u8> {
        let challenge = |_| {
            let mut session = server.session(&Connection::tls(), "CRAM-MD5").unwrap();
            [session.start(None).unwrap().data().unwrap(), b"\n"].concat()
        };
        (0..count).flat_map(challenge).collect()
    };

    let (mut reader, mut writer) = std::io::pipe().unwrap();
    let mut all = Vec::new();
    for _ in 0..CHILDREN {
        // Whatever the parent keeps for its next nonces is fresh when it forks.
        all.extend(challenges(1));
        let outcome = fork::fork().unwrap();
        let made = challenges(EACH);
        match outcome {
            fork::Fork::Child => return writer.write_all(&made).unwrap(),
            fork::Fork::Parent(child) => assert_eq!(fork::waitpid(child).unwrap(), 0),
        }
        all.extend(made);
    }
    drop(writer);
    reader.read_to_end(&mut all).unwrap();

    let distinct: HashSet<&[u8]> = all.split_inclusive(|&byte| byte == b'\n').collect();
    assert_eq!(distinct.len(), CHILDREN * (1 + 2 * EACH));
    println!(
        "{} nonces over {CHILDREN} forks, all distinct",
        distinct.len()
    );
}

#[cfg(not(unix))]
fn main() {}
