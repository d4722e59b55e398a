"""Logs in as ann with a Python library: client.py LIBRARY Clear|StartTls|Tls PORT PASSWORD"""

import ssl
import sys

library, channel, port, password = sys.argv[1:]
port = int(port)
context = ssl.create_default_context(cafile="ca.pem")


def imap():
    import imaplib

    if channel == "Tls":
        return imaplib.IMAP4_SSL("localhost", port, ssl_context=context)
    connection = imaplib.IMAP4("localhost", port)
    if channel == "StartTls":
        connection.starttls(context)
    return connection


def smtp():
    import smtplib

    if channel == "Tls":
        return smtplib.SMTP_SSL("localhost", port, "localhost", context=context)
    connection = smtplib.SMTP("localhost", port, "localhost")
    if channel == "StartTls":
        connection.starttls(context=context)
    return connection


def ldap3(digest_md5):
    import ldap3

    tls = ldap3.Tls(validate=ssl.CERT_REQUIRED, ca_certs_file="ca.pem")
    server = ldap3.Server("localhost", port, use_ssl=channel == "Tls", tls=tls)
    if digest_md5:
        login = dict(
            authentication=ldap3.SASL,
            sasl_mechanism=ldap3.DIGEST_MD5,
            sasl_credentials=(None, "ann", password, None),
        )
    else:
        login = dict(user="ann", password=password)
    connection = ldap3.Connection(server, **login)
    connection.open()
    if channel == "StartTls":
        assert connection.start_tls(), connection.result
    assert connection.bind(), connection.result
    assert connection.extend.standard.who_am_i() == "u:ann"


def python_ldap(sasl):
    import ldap
    import ldap.sasl

    ldap.set_option(ldap.OPT_X_TLS_CACERTFILE, "ca.pem")
    # OpenLDAP would check the certificate against the machine's name in place of localhost.
    connection = ldap.initialize(f"ldap{'s' * (channel == 'Tls')}://127.0.0.1:{port}")
    if channel == "StartTls":
        connection.start_tls_s()
    if sasl:
        answers = {ldap.sasl.CB_AUTHNAME: "ann", ldap.sasl.CB_PASS: password}
        connection.sasl_interactive_bind_s("", ldap.sasl.sasl(answers, ""))
    else:
        connection.simple_bind_s("ann", password)
    assert connection.whoami_s() == "u:ann"


{
    "imaplib": lambda: imap().login("ann", password),
    "imaplib-cram-md5": lambda: imap().login_cram_md5("ann", password),
    "smtplib": lambda: smtp().login("ann", password),
    "ldap3": lambda: ldap3(digest_md5=False),
    "ldap3-digest-md5": lambda: ldap3(digest_md5=True),
    "python-ldap": lambda: python_ldap(sasl=False),
    "python-ldap-sasl": lambda: python_ldap(sasl=True),
}[library]()
