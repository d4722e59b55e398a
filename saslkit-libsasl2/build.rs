//! Compiles the two functions that stable Rust can't define.

fn main() {
    const SOURCE: &str = "src/exports/variadic.c";
    println!("cargo::rerun-if-changed={SOURCE}");
    cc::Build::new().file(SOURCE).compile("variadic");
}
