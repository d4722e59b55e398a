use saslkit::ErrorKind;
use saslkit::scram::Sha256;

use crate::rfc5802::login;
use crate::texts;

const NONCES: [&str; 2] = ["rOprNGfwEbeRWgbNEkqO", "%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0"];
const SALT: &str = "W22ZaJ0SNY7soEsUEjb6gQ==";

#[test]
fn rfc7677_section_3() {
    let exchange = login::<Sha256>(NONCES, SALT, "pencil");
    assert_eq!(
        texts(&exchange.responses),
        [
            "n,,n=user,r=rOprNGfwEbeRWgbNEkqO",
            "c=biws,r=rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0,\
             p=dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=",
        ]
    );
    assert_eq!(
        texts(&exchange.challenges),
        [
            "r=rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0,\
             s=W22ZaJ0SNY7soEsUEjb6gQ==,i=4096",
            "v=6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4=",
        ]
    );
    assert_eq!(exchange.identity(), Some("user"));
}

#[test]
fn rfc7677_section_3_with_a_wrong_password() {
    assert_eq!(
        login::<Sha256>(NONCES, SALT, "pen").refusal(),
        ErrorKind::BadCredentials
    );
}
