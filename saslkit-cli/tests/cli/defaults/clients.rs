//! Everyday clients log in to `serve`.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use saslkit_test_support::peers::{Output, Run, program};

use super::Channel;
use crate::support::{Folder, SERVER_TLS, Serving};

/// What a client needs of a server in order to log in at all.
#[derive(Clone, Copy, PartialEq)]
enum Needs {
    /// It has SCRAM.
    Nothing,
    /// It sends the password itself.
    Tls,
    /// It has CRAM-MD5 or DIGEST-MD5, which `passwd` stores no keys for by default.
    LegacyKeys,
    /// It has both of the above.
    TlsOrLegacyKeys,
}

/// One run of a client.
struct Attempt<'a> {
    folder: &'a Folder,
    protocol: &'a str,
    channel: Channel,
    port: &'a str,
    password: &'a str,
}

impl Attempt<'_> {
    fn url(&self, user: &str) -> String {
        let scheme = self.channel.scheme(self.protocol);
        format!("{scheme}://{user}localhost:{}", self.port)
    }

    fn run(&self, name: &str, package: &str, arguments: &str) -> Output {
        let mut command = self.folder.prepare(program(name, package), arguments);
        command.env("HOME", self.folder.path(""));
        command.env("LC_ALL", "C.UTF-8").run_with("A letter\n")
    }

    fn write_private(&self, name: &str, contents: String) {
        self.folder.write(name, contents);
        fs::set_permissions(self.folder.path(name), Permissions::from_mode(0o600)).unwrap();
    }
}

/// A client's output, and whether it shows that the client went on after its login.
type Client<'a> = &'a dyn Fn(&Attempt<'_>) -> (Output, bool);

/// Tries each channel, with clear passwords and with each set of keys that `passwd` stores.
#[track_caller]
fn check_all(protocol: &str, needs: Needs, client: Client<'_>) {
    let folder = Folder::with_certificates();
    folder.feed("passwd -f db ann", "pencil").exits(0);
    folder
        .feed("passwd -f legacy --legacy ann", "pencil")
        .exits(0);
    for (users, has_legacy_keys) in [
        ("--users users", true),
        ("--db db", false),
        ("--db legacy", true),
    ] {
        let [plain, tls] = ["", "s"].map(|s| serve(&folder, &format!("{protocol}{s}"), users));
        for channel in Channel::ALL {
            let has_tls = channel != Channel::Clear;
            let can_log_in = match needs {
                Needs::Nothing => true,
                Needs::Tls => has_tls,
                Needs::LegacyKeys => has_legacy_keys,
                Needs::TlsOrLegacyKeys => has_tls || has_legacy_keys,
            };
            let server = channel.pick(&plain, &plain, &tls);
            check(&folder, server, channel, can_log_in, client);
        }
    }
}

fn serve(folder: &Folder, scheme: &str, flags: &str) -> Serving {
    folder.serve(&format!("{scheme}://127.0.0.1:0 {flags} {SERVER_TLS}"))
}

/// The client and the server must agree on who got in.
#[track_caller]
fn check(
    folder: &Folder,
    server: &Serving,
    channel: Channel,
    can_log_in: bool,
    client: Client<'_>,
) {
    let count = |text| server.log().matches(text).count();
    let passwords: &[&str] = match can_log_in {
        true => &["pencil", "crayon"],
        false => &["pencil"],
    };
    for &password in passwords {
        let before = ["login succeeded", "kind=BadCredentials"].map(count);
        let (output, got_in) = client(&Attempt {
            folder,
            protocol: &server.url[..4],
            channel,
            port: server.address().rsplit(':').next().unwrap(),
            password,
        });
        let story = format!("{channel:?}, {password}: {output}{}", server.log());
        let is_right = can_log_in && password == "pencil";
        assert_eq!(got_in, is_right, "{story}");
        assert_eq!(count("login succeeded") > before[0], is_right, "{story}");
        let is_refused = count("kind=BadCredentials") > before[1];
        assert_eq!(is_refused, password == "crayon", "{story}");
    }
}

/// For a client that goes on to ask for what `serve` does not have.
fn went_on(output: Output) -> (Output, bool) {
    let went_on = output.contains("only checks logins");
    (output, went_on)
}

fn succeeded(output: Output) -> (Output, bool) {
    let success = output.success();
    (output, success)
}

fn run_curl(attempt: &Attempt<'_>) -> (Output, bool) {
    let (url, password) = (attempt.url(""), attempt.password);
    let tls = attempt.channel.pick("", "--ssl-reqd", "");
    let arguments = format!("-v --noproxy * --cacert ca.pem {tls} -u ann:{password} -X NOOP {url}");
    let output = attempt.run("curl", "curl", &arguments);
    // With no mechanism in common, curl goes on without a login.
    let got_in = output.success() && (output.contains("\n< 235 ") || url.starts_with("imap"));
    (output, got_in)
}

#[test]
fn curl() {
    check_all("imap", Needs::TlsOrLegacyKeys, &run_curl);
    check_all("smtp", Needs::TlsOrLegacyKeys, &run_curl);
}

/// It puts the realm where DIGEST-MD5's `digest-uri` has the host.
#[test]
fn curl_with_a_realm() {
    let folder = Folder::with_certificates();
    let server = serve(&folder, "imap", "--users users --realm example.org");
    check(&folder, &server, Channel::Clear, true, &run_curl);
    server.wait_for_log("login succeeded mechanism=DIGEST-MD5");
}

#[test]
fn msmtp() {
    check_all("smtp", Needs::Nothing, &|attempt| {
        let (port, password) = (attempt.port, attempt.password);
        let tls = attempt.channel.pick("off", "on", "on\ntls_starttls off");
        let config = format!(
            "account default\nhost localhost\nport {port}\ntls {tls}\ntls_trust_file ca.pem\n\
             auth on\nuser ann\npassword {password}\nfrom ann@example.org\n"
        );
        attempt.write_private("msmtprc", config);
        went_on(attempt.run("msmtp", "msmtp", "-C msmtprc zoe@example.org"))
    });
}

#[test]
fn mbsync() {
    check_all("imap", Needs::Nothing, &|attempt| {
        let (port, password) = (attempt.port, attempt.password);
        let tls = attempt.channel.pick("None", "STARTTLS", "IMAPS");
        let config = format!(
            "IMAPStore far\nHost localhost\nPort {port}\nUser ann\nPass {password}\n\
             SSLType {tls}\nCertificateFile ca.pem\n\n\
             MaildirStore near\nPath ./\nInbox ./inbox\n\n\
             Channel all\nFar :far:\nNear :near:\nPatterns *\n"
        );
        attempt.write_private("mbsyncrc", config);
        went_on(attempt.run("mbsync", "isync", "-c mbsyncrc -l all"))
    });
}

#[test]
fn fetchmail() {
    check_all("imap", Needs::TlsOrLegacyKeys, &|attempt| {
        let (port, password) = (attempt.port, attempt.password);
        let tls = attempt
            .channel
            .pick("sslproto ''", "sslproto 'auto'", "ssl");
        let config = format!(
            "poll localhost protocol imap port {port} user ann password {password} {tls} \
             sslcertfile ca.pem mda true\n"
        );
        attempt.write_private("fetchmailrc", config);
        let arguments = "-f fetchmailrc --pidfile pid --nosyslog --check -v";
        went_on(attempt.run("fetchmail", "fetchmail", arguments))
    });
}

fn mutt(attempt: &Attempt<'_>, settings: &str) -> Output {
    let starttls = attempt.channel.pick("no", "yes", "no");
    let config = format!(
        "set hostname=localhost from=ann@example.org ssl_ca_certificates_file=ca.pem\n\
         set ssl_starttls={starttls} ssl_force_tls={starttls} {settings}\n"
    );
    attempt.write_private("muttrc", config);
    attempt.run("mutt", "mutt", "-n -F muttrc zoe@example.org")
}

fn mutt_sending(attempt: &Attempt<'_>, more: &str) -> (Output, bool) {
    let (url, password) = (attempt.url("ann@"), attempt.password);
    let settings = format!("smtp_url={url} smtp_pass={password} copy=no {more}");
    went_on(mutt(attempt, &settings))
}

/// Without a terminal, mutt opens a mailbox only to keep a copy of what it sends.
#[test]
fn mutt_over_imap() {
    check_all("imap", Needs::Nothing, &|attempt| {
        let (url, password) = (attempt.url("ann@"), attempt.password);
        let settings =
            format!("record={url}/Sent imap_pass={password} fcc_before_send=yes sendmail=true");
        let output = mutt(attempt, &settings);
        let is_refused =
            output.contains("authentication failed") || output.contains("Login failed");
        let got_in = output.contains("Authenticating") && !is_refused;
        (output, got_in)
    });
}

/// Inside TLS, mutt's SMTP picks a -PLUS mechanism, finds that it has no binding, and tries no other.
#[test]
fn mutt_over_smtp() {
    let folder = Folder::with_certificates();
    let by_default = |attempt: &Attempt<'_>| mutt_sending(attempt, "");
    let named = |attempt: &Attempt<'_>| mutt_sending(attempt, "smtp_authenticators=scram-sha-256");
    for channel in Channel::ALL {
        let (scheme, is_clear) = (channel.scheme("smtp"), channel == Channel::Clear);
        let server = serve(&folder, &scheme, "--users users");
        check(&folder, &server, channel, is_clear, &by_default);
        if !is_clear {
            server.wait_for_log("--channel-binding disable");
            check(&folder, &server, channel, true, &named);
            let unbound = serve(&folder, &scheme, "--users users --channel-binding disable");
            check(&folder, &unbound, channel, true, &by_default);
        }
    }
}

fn python(protocol: &str, library: &str, needs: Needs) {
    check_all(protocol, needs, &|attempt| {
        attempt.folder.write("client.py", include_str!("client.py"));
        let (channel, port, password) = (attempt.channel, attempt.port, attempt.password);
        let arguments = format!("client.py {library} {channel:?} {port} {password}");
        succeeded(attempt.run("/usr/bin/python3", "python3-ldap3", &arguments))
    });
}

#[test]
fn imaplib() {
    python("imap", "imaplib", Needs::Tls);
    python("imap", "imaplib-cram-md5", Needs::LegacyKeys);
}

#[test]
fn smtplib() {
    python("smtp", "smtplib", Needs::TlsOrLegacyKeys);
}

#[test]
fn ldap3() {
    python("ldap", "ldap3", Needs::Tls);
    python("ldap", "ldap3-digest-md5", Needs::LegacyKeys);
}

#[test]
fn python_ldap() {
    python("ldap", "python-ldap", Needs::Tls);
    python("ldap", "python-ldap-sasl", Needs::Nothing);
}
