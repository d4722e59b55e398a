//! Compiles the Cyrus SASL plug-in, and links the two C peers.

fn main() {
    let source = "src/parties/cyrus.c";
    println!("cargo::rerun-if-changed={source}");
    cc::Build::new().file(source).compile("cyrus_setup");
    println!("cargo::rustc-link-lib=sasl2");
    println!("cargo::rustc-link-lib=gsasl");
}
