//! The binary interface, against Debian's library and headers.

use std::mem::offset_of;
use std::path::Path;

use saslkit_libsasl2::abi::*;
use saslkit_test_support::peers::{Run, program};

use crate::support::{LIBRARY, Ours, assert_contains, source};

fn exports(library: &Path) -> Vec<String> {
    let mut nm = program("nm", "binutils");
    let output = nm
        .args(["--dynamic", "--defined-only"])
        .arg(library)
        .run()
        .expect_success();
    let names = output.stdout.lines().filter(|line| !line.contains(" A "));
    names
        .map(|line| line.rsplit(' ').next().unwrap().to_owned())
        .collect()
}

#[test]
fn it_exports_just_what_debians_library_does_under_the_same_version() {
    let mut cc = program("cc", "gcc");
    let debians = cc.arg("-print-file-name=libsasl2.so.2").run().stdout;
    let ours = exports(&LIBRARY);
    assert_eq!(ours, exports(Path::new(debians.trim())));
    assert_eq!(ours.iter().filter(|it| it.ends_with("@@SASL2")).count(), 72);
    let header = program("readelf", "binutils")
        .arg("-d")
        .arg(&*LIBRARY)
        .run();
    assert_contains(&header, "soname: [libsasl2.so.2]");
}

#[test]
fn our_types_have_the_headers_sizes_and_offsets() {
    let mut c = String::from("#include <sasl/sasl.h>\n#include <sasl/saslplug.h>\n");
    let mut same = |expression: String, ours: usize| {
        c += &format!("_Static_assert({expression} == {ours}, \"{expression}\");\n");
    };
    macro_rules! layouts {
        ($($ours:ty = $theirs:literal { $($field:ident $(= $name:ident)?),* })*) => {$(
            same(format!("sizeof({})", $theirs), size_of::<$ours>());
            same(format!("_Alignof({})", $theirs), align_of::<$ours>());
            $(
                let name = [$(stringify!($name),)? stringify!($field)][0];
                same(format!("offsetof({}, {name})", $theirs), offset_of!($ours, $field));
            )*
        )*};
    }
    layouts! {
        Callback = "sasl_callback_t" { id, proc, context }
        SecretHeader = "sasl_secret_t" { len, data }
        Interact = "sasl_interact_t" { id, challenge, prompt, defresult, result, len }
        SecurityProperties = "sasl_security_properties_t" {
            min_ssf, max_ssf, maxbufsize, security_flags, property_names, property_values
        }
        ChannelBinding = "sasl_channel_binding_t" { name, critical, len, data }
        PropVal = "struct propval" { name, values, nvalues, valsize }
        Md5Context = "MD5_CTX" { state, count, buffer }
        Utils = "sasl_utils_t" { version, conn, rpool, getopt_context, functions = getopt }
        ServerParams = "sasl_server_params_t" {
            texts = service, text_lens = servicelen, log_level, utils, callbacks, props,
            external_ssf, functions = transition, propctx, more_pointers = gss_creds,
            spare_ints = spare_int1, flags, param_version
        }
        AuxpropPlug = "sasl_auxprop_plug_t" {
            features, glob_context, auxprop_free, auxprop_lookup, name, auxprop_store
        }
        MechanismPlug = "sasl_server_plug_t" { mech_name, max_ssf, security_flags, features }
        ClientMechanism = "client_sasl_mechanism_t" { version, plugname, plug }
        ServerMechanism = "server_sasl_mechanism_t" { version, condition, plugname, plug, f }
    }
    let features = "offsetof(sasl_client_plug_t, features)";
    same(features.into(), offset_of!(MechanismPlug, features));
    same(
        "(sizeof(sasl_client_plug_t) <= sizeof(sasl_server_plug_t))".into(),
        1,
    );
    let mut cc = program("cc", "gcc");
    cc.args(["-fsyntax-only", "-x", "c", "-"])
        .run_with(c)
        .expect_success();
}

#[test]
fn the_debian_package_has_no_file_of_cyruss_and_its_library_loads() {
    let ours = Ours::new();
    let mut script = std::process::Command::new(source("../scripts/package-libsasl2"));
    script
        .arg(&*LIBRARY)
        .arg(ours.path(""))
        .env("DPKG_DEB_COMPRESSOR_TYPE", "none");
    let package = script.run().expect_success().stdout;
    let (package, root) = (package.lines().last().unwrap(), ours.path("root"));
    let dpkg = |flag| {
        let mut dpkg = program("dpkg-deb", "dpkg");
        dpkg.args([flag, package]);
        dpkg
    };
    let control = dpkg("--field").run().expect_success();
    assert_contains(&control, "libgssapi-krb5-2");
    assert!(
        !control.contains("Conflicts") && !control.contains("Replaces"),
        "{control}"
    );

    let files = dpkg("--vextract").arg(&root).run().expect_success().stdout;
    let files: Vec<_> = files.lines().filter(|it| !it.ends_with('/')).collect();
    assert!(files.iter().all(|it| it.contains("saslkit")), "{files:?}");
    let mut version = program("saslpasswd2", "sasl2-bin");
    version
        .arg("-v")
        .env("LD_LIBRARY_PATH", root.join("usr/lib/saslkit"));
    assert_contains(&version.run(), "by \"saslkit\"");
}
