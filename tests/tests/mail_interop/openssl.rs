//! `tls-server-end-point` for RSA certificates, against OpenSSL's fingerprints.

use saslkit::ChannelBinding;
use saslkit::tls::{ClientTls, ServerTls};
use saslkit_test_support::peers::{Run, program};

use crate::support::{Serving, dial};

#[test]
fn the_end_point_hash_follows_an_rsa_signature() {
    let folder = tempfile::tempdir().unwrap();
    let [file, key_file] = ["cert.pem", "key.pem"].map(|name| folder.path().join(name));
    let openssl = |arguments: &str| {
        let mut command = program("openssl", "openssl");
        command.current_dir(&folder).args(arguments.split(' '));
        command.run().expect_success().stdout
    };
    openssl("genrsa -out key.pem 2048");

    let pss = "-sha384 -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest";
    for (signature, hash) in [
        ("-sha256", "-sha256"),
        ("-sha512", "-sha512"),
        (pss, "-sha384"),
    ] {
        openssl(&format!(
            "req -x509 -key key.pem -out cert.pem -subj /CN=localhost {signature} \
             -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:localhost"
        ));
        let server = ServerTls::builder(&file, &key_file).build().unwrap();
        let serving = Serving::start(move |stream| server.accept(stream).unwrap().1);
        let client = ClientTls::builder("localhost").ca_file(&file).build();
        let (_stream, connection) = client.unwrap().connect(dial(serving.port)).unwrap();

        let fingerprint = openssl(&format!("x509 -in cert.pem -noout -fingerprint {hash}"));
        for side in [connection, serving.outcome()] {
            let binding = side.channel_binding(ChannelBinding::TLS_SERVER_END_POINT);
            let bytes = binding.unwrap().data().iter();
            let hex: Vec<String> = bytes.map(|byte| format!("{byte:02X}")).collect();
            assert_eq!(fingerprint.trim().split_once('=').unwrap().1, hex.join(":"));
        }
    }
}
