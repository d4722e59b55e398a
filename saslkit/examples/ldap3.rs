//! Binds with the best mechanism that the server has, and goes on with the `ldap3` crate. With the
//! `ldap_server` example running:
//!
//! ```text
//! echo pencil | cargo run -p saslkit --example ldap3 --features ldap3 -- localhost 3890 ann
//! ```

use std::error::Error;
use std::{env, io};

use ldap3::exop::{WhoAmI, WhoAmIResp};
use saslkit::{ClientOptions, Connection};
use tokio::net::TcpStream;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [host, port, user] = &arguments[..] else {
        return Err("give a host, a port and a user, and the password on standard input".into());
    };
    let password = io::stdin().lines().next().ok_or("no password")??;

    let client = saslkit::client("ldap", host)
        .user(user)
        .password(password)
        .build()?;
    let options = ClientOptions::new().connection(Connection::cleartext().with_layer_support());

    let stream = TcpStream::connect((host.as_str(), port.parse()?)).await?;
    let mut ldap = saslkit::ldap3::login_async(stream, &client, &options).await?;

    let (answer, _) = ldap.extended(WhoAmI).await?.success()?;
    println!("{}", answer.parse::<WhoAmIResp>().authzid);
    Ok(ldap.unbind().await?)
}
