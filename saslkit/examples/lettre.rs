//! Logs a `lettre` connection in with a mechanism that lettre lacks, such as SCRAM. The password
//! comes from standard input.
//!
//! ```text
//! cargo run -p saslkit --example lettre --features lettre -- HOST PORT USER
//! ```

use std::error::Error;
use std::time::Duration;

use lettre::transport::smtp::client::SmtpConnection;
use lettre::transport::smtp::extension::ClientId;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [host, port, user] = &arguments[..] else {
        return Err("usage: lettre HOST PORT USER".into());
    };
    let password = std::io::stdin().lines().next().ok_or("no password")??;
    let client = saslkit::client("smtp", host)
        .user(user)
        .password(password)
        .build()?;

    let (name, timeout) = (ClientId::default(), Some(Duration::from_secs(60)));
    let mut smtp = SmtpConnection::connect((&**host, port.parse()?), timeout, &name, None, None)?;
    // With one of lettre's TLS features, call `smtp.starttls` here.
    let login = saslkit::lettre::login(&mut smtp, &name, &client)?;
    println!("logged in with {}", login.mechanism());

    // `smtp.send` now sends mail as this user.
    smtp.quit()?;
    Ok(())
}
