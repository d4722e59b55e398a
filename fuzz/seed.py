"""Writes a first corpus for each fuzz target: valid inputs for the fuzzer to damage."""

import pathlib
import subprocess
import sys
from base64 import b64encode

SERVER_FIRST = b"r=CS,s=c2FsdA==,i=1"
DIGEST_CHALLENGE = (
    b'realm="",nonce="S",qop="auth,auth-int,auth-conf",cipher="rc4,3des",maxbuf=999,'
    b"charset=utf-8,algorithm=md5-sess"
)
DIGEST_RESPONSE = (
    b'charset=utf-8,username="ann",realm="",nonce="S",nc=00000001,cnonce="C",digest-uri="imap/h",'
    b'response=' + b"0" * 32 + b',qop=auth-conf,cipher=rc4,maxbuf=999,authzid="a\\"b"'
)
ZEROS = b64encode(bytes(32))

# For each mechanism: its place in MECHANISMS, then what a client and a server say.
EXCHANGES = {
    b"SCRAM-SHA-256": (0, [b"n,a=ann,n=ann,r=C,x=y", b"c=bixhPWFubiw=,r=CS,p=" + ZEROS],
                       [SERVER_FIRST, b"v=" + ZEROS]),
    b"SCRAM-SHA-256-PLUS": (1, [b"p=b,,n=a=2Cb,r=C", b"c=cD1iLCxkYXRh,r=CS,p=" + ZEROS],
                            [SERVER_FIRST, b"e=invalid-proof"]),
    b"DIGEST-MD5": (6, [DIGEST_RESPONSE], [DIGEST_CHALLENGE, b"rspauth=" + b"0" * 32]),
    b"CRAM-MD5": (7, [b"ann " + b"0" * 32], [b"<S@h>", b""]),
    b"PLAIN": (8, ["boss\0zoé@h\0cl\u00adé".encode()], [b""]),
    b"LOGIN": (9, [b"ann", b"guess"], [b"Username:", b"Password:", b""]),
    b"OAUTHBEARER": (10, [b"n,a=ann,\1host=h\1port=1\1auth=Bearer t\1\1", b"\1"], [b"{}", b""]),
    b"XOAUTH2": (11, [b"user=ann\1auth=Bearer t\1\1", b""], [b"{}", b""]),
    b"ANONYMOUS": (12, [b"trace"], [b""]),
    b"EXTERNAL": (13, [b"CN=guest"], [b""]),
}


def ber(tag, *parts):
    body = b"".join(parts)
    length = bytes([len(body)]) if len(body) < 128 else b"\x82" + len(body).to_bytes(2, "big")
    return bytes([tag]) + length + body


def ldap(*operations):
    """Messages with the IDs 1, 2, …; a tuple's operations share one."""
    groups = (group if isinstance(group, tuple) else (group,) for group in operations)
    return b"".join(
        ber(0x30, ber(2, bytes([number])), operation)
        for number, group in enumerate(groups, 1)
        for operation in group
    )


def result(tag, code, *rest):
    return ber(tag, ber(0x0A, bytes([code])), ber(4), ber(4, b"text"), *rest)


def lines(*items):
    return b"".join(item + b"\r\n" for item in items)


def messages():
    for index, *sides in EXCHANGES.values():
        yield from (bytes([index]) + b"\xff".join(side) for side in sides)


def protocols():
    who_am_i = ber(0x77, ber(0x80, b"1.3.6.1.4.1.4203.1.11.3"))
    search = ber(
        0x63, ber(4), ber(0x0A, b"\0"), ber(0x0A, b"\0"), ber(2, b"\0"), ber(2, b"\0"),
        ber(1, b"\0"), ber(0xA0, ber(0x87, b"objectClass")), ber(0x30, ber(4, b"+")),
    )
    yield b"\0" + lines(b"a STARTTLS", b'b LOGIN "a\\"n" {2}', b"pw", b"c LOGIN {1+}", b"a b")
    yield b"\2" + ldap(ber(0x60, ber(2, b"\3"), ber(4, b"u:ann"), ber(0x80, b"pw")), ber(0x42))

    for name, (_, responses, challenges) in EXCHANGES.items():
        sent, asked = [*map(b64encode, responses)], [*map(b64encode, challenges)]
        yield b"\0" + lines(b"a CAPABILITY", b"b AUTHENTICATE " + name, *sent, b"c NOOP", b"d LOGOUT")
        yield b"\1" + lines(b"EHLO h", b"AUTH " + name + b" " + sent[0], *sent[1:], b"RSET", b"QUIT")
        binds = (
            ber(0x60, ber(2, b"\3"), ber(4), ber(0xA3, ber(4, name), ber(4, response)))
            for response in responses
        )
        yield b"\2" + ldap(search, *binds, who_am_i, ber(0x42))

        yield b"\3" + lines(
            b"* OK [CAPABILITY IMAP4rev1 SASL-IR AUTH=" + name + b"] hello",
            *(b"+ " + challenge for challenge in asked[:-1]),
            b"a1 OK done", b"a2 NO [UNAVAILABLE] no", b"* BYE",
        )
        yield b"\4" + lines(
            b"220 hello", b"250-h", b"250-AUTH=" + name, b"250 AUTH " + name,
            *(b"334 " + challenge for challenge in asked[:-1]), b"235 2.7.0 done", b"250 ok", b"221 bye",
        )
        offer = ber(0x30, ber(4, b"supportedSASLMechanisms"), ber(0x31, ber(4, name)))
        root_dse = (ber(0x64, ber(4), ber(0x30, offer)), result(0x65, 0))
        yield b"\5" + ldap(
            root_dse,
            *(result(0x61, 14, ber(0x87, challenge)) for challenge in challenges[:-1]),
            result(0x61, 0, ber(0x87, challenges[-1])),
            result(0x78, 0, ber(0x8B, b"u:ann")),
            root_dse,
        )


def secrets():
    for secret in [
        b"{PLAIN}pw:1:1::::nologin=y",
        b"{plain.base64}cHc=",
        b"{SCRAM-SHA-256}4096,c2FsdA==," + ZEROS + b"," + ZEROS,
        b"SCRAM-SHA-256$4096:c2FsdA==$" + ZEROS + b":" + ZEROS,
        b"{CRAM-MD5}" + b"0" * 64,
        b"{DIGEST-MD5}" + b"0" * 32,
        b"{SSHA}" + ZEROS,
        b"{CRYPT}$6$rounds=1000$salt$" + b"." * 86,
        b"$2y$05$" + b"." * 53,
        b"$y$j75$salt$" + b"." * 43 + b":19000:0:90:7::20000:",
        b"$7$BU..../....salt$" + b"." * 43,
        b"$apr1$salt$" + b"." * 22 + b"::::::allow_nets=::1,10.0.0.0/8 delay_until=1+2",
        b"." * 13,
        b"{PBKDF2}$1$salt$5000$" + b"0" * 40,
        b"{PBKDF2-SHA256}10000$c2FsdA$" + ZEROS,
        b"{SSHA.HEX}" + b"0" * 48,
        b"{ARGON2ID}$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$" + ZEROS.rstrip(b"="),
    ]:
        yield b"# users\r\nann@h:" + secret + b"\n"
    yield "zoé:{PLAIN}clé\r\n".encode("utf-16")


def config():
    for select in [
        b"SELECT %p FROM users WHERE name = '%u@%r' AND note <> 'it''s 100%%'",
        b'SELECT "pw" FROM t WHERE u = \'%u\' AND r = \'%r\' AND p = \'%p\'',
    ]:
        yield select
        yield lines(
            b"# smtpd", b"PWCHECK_METHOD: auxprop", b"mech_list: plain, NTLM", b"auxprop_plugin: sql",
            b"sql_engine: sqlite3", b"sql_select: " + select, b"log_level: 3", b"keytab: FILE:k",
        )
    yield "mech_list: PLAIN\r\nminimum_layer: 1\r\n".encode("utf-16")
    yield b"postgres://u:p%40w@h1:5,[::1]/db?sslmode=require&pool_size=2&connect_timeout=1"


def sasldb():
    values = {"long": "p" * 900, "ann": "pw", **{f"user{n}": "p" * 40 for n in range(12)}}
    text = "".join(f"{name}\\00h\\00userPassword\n{value}\n" for name, value in values.items())
    for order in ["1234", "4321"]:
        path = pathlib.Path(sys.argv[1], f"sasldb-{order}")
        options = ["-c", "db_pagesize=512", "-c", f"db_lorder={order}"]
        subprocess.run(["db_load", "-T", "-t", "hash", *options, path], input=text.encode(), check=True)
        yield path.read_bytes()
        path.unlink()


def dovecot():
    for minor, (name, (_, responses, _)) in enumerate(EXCHANGES.items()):
        first, *rest = map(b64encode, responses)
        yield b"\7" + b"".join([
            b"VERSION\t1\t%d\nCPID\t9\n" % (minor % 3),
            b"AUTH\t1\t" + name + b"\tservice=smtp\tsecured\tlip=::1\trip=192.0.2.1\tresp=" + first + b"\n",
            *(b"CONT\t1\t" + response + b"\n" for response in rest),
            b"CANCEL\t1\n",
        ])


def saslauthd():
    fields = [b"ann", b"guess", b"smtp", b"example.org", b"192.0.2.1;25"]
    for count in [4, 5]:
        yield b"\3" + b"".join(len(field).to_bytes(2, "big") + field for field in fields[:count])


def kerberos():
    proposal = bytes.fromhex("601b06062b0601050502a011300fa00d300b06092a864886f712010202")
    reply = bytes.fromhex("a1143012a0030a0100a10b06092a864886f712010202")
    for choice in range(8):
        yield bytes([choice, 1]) + bytes(400)
        yield bytes([choice, 0]) + proposal + b"\xff\xff" + reply


def libsasl2():
    def call(number, choice=0, data=b""):
        return bytes([number, choice, len(data)]) + data

    allow_layers = b"".join(call(9, party, b"\0\xff\x10\0") for party in [0, 1])
    bind = b"".join(call(10, party, b"channel") for party in [0, 1])
    traffic = call(4, 0x80, b"hello") + call(5, 1) + call(4, 0x81, b"hello") + call(5, 0)
    for flags in [0, 1, 5]:
        for mechanism, rounds in enumerate([0, 2, 1, 2, 2, 2, 0, 0]):
            login = call(0, 2 * mechanism) + call(2, 2 * mechanism) + (call(1) + call(3)) * rounds
            yield bytes([flags]) + allow_layers + bind + call(11, 9, b"cn=ann") + login + traffic
    yield b"\0" + call(7, 1, b"guess") + call(8, 1, b"ann " + b"0" * 32) + call(13, 1, b"a") + call(14, 1, b"x")


for target in [libsasl2, dovecot, saslauthd, kerberos, messages, protocols, secrets, config, sasldb]:
    folder = pathlib.Path(sys.argv[1], target.__name__)
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target()):
        (folder / f"seed-{number}").write_bytes(seed)
