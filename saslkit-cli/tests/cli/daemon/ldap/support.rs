//! A directory with the entries that these tests share.

use std::path::PathBuf;

use saslkit_test_support::peers::slapd::{Options, SUFFIX};
use saslkit_test_support::peers::{ADMIN, Daemon, Slapd, program};

use crate::daemon::comparison::Comparison;
use crate::daemon::support::{Authd, open_folder, testsaslauthd};
use crate::support::Folder;

/// Lines of a configuration. `$S` stands for the directory's suffix.
pub(super) const PEOPLE: &str = "ldap_search_base: ou=people,$S\n";
pub(super) const FASTBIND: &str = "ldap_auth_method: fastbind\nldap_filter: uid=%u,ou=people,$S\n";
pub(super) const CUSTOM: &str = "ldap_auth_method: custom\nldap_search_base: ou=people,$S\n";

/// The name, the parent and more attributes of people whose password is `pencil`.
const PERSONS: [(&str, &str, &str); 12] = [
    (
        "bob",
        "ou=people",
        "mail: bob@example.net\nemployeeType: smtp\ndescription: crayon\n",
    ),
    ("eve", "ou=people", "employeeType: imap\n"),
    ("a+b", "ou=people", ""),
    ("(c)*", "ou=people", ""),
    ("twin", "ou=people", ""),
    ("twin", "ou=temps,ou=people", ""),
    ("tim", "ou=temps,ou=people", ""),
    ("kim", "ou=example.net", ""),
    (
        "gone",
        "ou=people",
        "objectClass: extensibleObject\nshadowExpire: 1\n",
    ),
    (
        "ssha",
        "ou=people",
        "userPassword: {SSHA}m6BmrthiKXvEbvRECQtHaHrvQpYSMfzi\n",
    ),
    (
        "crypt",
        "ou=people",
        "userPassword: {CRYPT}$1$salt$J1PqSTZGFL2Db3AIeaGdZ0\n",
    ),
    (
        "unix",
        "ou=people",
        "userPassword: {UNIX}$1$salt$J1PqSTZGFL2Db3AIeaGdZ0\n",
    ),
];

const OTHERS: &str = "\
dn: cn=mail,ou=groups,$S
objectClass: groupOfUniqueNames
uniqueMember: uid=ann,ou=people,$S
uniqueMember: uid=a\\+b,ou=people,$S

dn: cn=smtp,ou=groups,$S
objectClass: groupOfNames
member: uid=ann,ou=people,$S
member: uid=a\\+b,ou=people,$S
member: uid=bob,ou=people,$S

dn: cn=imap,ou=groups,$S
objectClass: groupOfNames
member: uid=bob,ou=people,$S

dn: uid=kim,ou=people,$S
objectClass: alias
objectClass: extensibleObject
aliasedObjectName: uid=kim,ou=example.net,$S
";

pub(super) struct Directory {
    pub(super) slapd: Slapd,
    folder: Folder,
}

impl Directory {
    pub(super) fn start() -> Self {
        Self::start_with("")
    }

    /// `config` is for `slapd.conf`. The administrator may read passwords.
    pub(super) fn start_with(config: &str) -> Self {
        let admin = Slapd::dn(ADMIN.name);
        let slapd = Slapd::start_with(&Options {
            ldif: entries().replace("$S", SUFFIX),
            config: format!(
                "attributetype ( 1.3.6.1.1.1.1.10 NAME 'shadowExpire' \
                 SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )\n\
                 access to attrs=userPassword by dn.exact=\"{admin}\" read by * break\n{config}"
            ),
            ..Options::default()
        });
        let folder = open_folder();
        Self { slapd, folder }
    }

    pub(super) fn url(&self) -> String {
        format!("ldap://127.0.0.1:{}/", self.slapd.port)
    }

    /// Writes a file that names the server and binds as the administrator before these lines.
    pub(super) fn file(&self, lines: &str) -> PathBuf {
        let (dn, password) = (Slapd::dn(ADMIN.name), ADMIN.password);
        self.anonymous_file(&format!(
            "ldap_bind_dn: {dn}\nldap_bind_pw: {password}\n{lines}"
        ))
    }

    fn anonymous_file(&self, lines: &str) -> PathBuf {
        let name = format!("conf{}", self.folder.names_starting("conf").len());
        let text = format!("ldap_servers: {}\n{lines}", self.url());
        self.folder.write(&name, text.replace("$S", SUFFIX));
        self.folder.path(&name)
    }

    pub(super) fn flags(&self, lines: &str) -> String {
        format!("-a ldap -O {}", self.file(lines).display())
    }

    pub(super) fn anonymous_flags(&self, lines: &str) -> String {
        format!("-a ldap -O {}", self.anonymous_file(lines).display())
    }

    pub(super) fn compare(&self, lines: &str) -> Comparison {
        compare(&self.flags(lines))
    }

    /// Our daemon alone, for where Cyrus's can only say no. Only one can run at a time.
    pub(super) fn ours(&self, lines: &str) -> Authd {
        Authd::start_as_saslauthd(&self.folder, &self.flags(lines))
    }

    /// Whether Cyrus's daemon lets ann in.
    pub(super) fn cyrus_accepts(&self, lines: &str) -> bool {
        let flags = self.flags(lines);
        let (_daemon, socket) = Daemon::start("saslauthd", |site| {
            let mut command = program("saslauthd", "sasl2-bin");
            command
                .args(flags.split(' '))
                .args(["-d", "-m"])
                .arg(site.folder());
            (command, site.socket("mux"))
        });
        testsaslauthd(&socket, "ann", "pencil", "")
    }

    pub(super) fn count_in_log(&self, text: &str) -> usize {
        self.slapd.log().matches(text).count()
    }
}

pub(super) fn compare(flags: &str) -> Comparison {
    Comparison::start(flags, |command| command)
}

/// Checks that this user gets in with `pencil`, and not with another password.
#[track_caller]
pub(super) fn check_login(both: &Comparison, name: &str) {
    both.both_accept(name, "pencil");
    both.both_refuse(name, "eraser");
}

fn entries() -> String {
    let mut ldif = String::new();
    for unit in ["ou=groups", "ou=example.net", "ou=temps,ou=people"] {
        ldif += &format!("dn: {unit},$S\nobjectClass: organizationalUnit\n\n");
    }
    for (name, parent, more) in PERSONS {
        let rdn = name.replace('+', "\\+");
        ldif += &format!("dn: uid={rdn},{parent},$S\nobjectClass: inetOrgPerson\n{more}");
        ldif += &format!("uid: {name}\ncn: {name}\nsn: {name}\n");
        if !more.contains("userPassword") {
            ldif += "userPassword: pencil\n";
        }
        ldif += "\n";
    }
    ldif + OTHERS
}
