//! What a name stands for, and who says so.

/// What an identity names. Equal text of different kinds is never the same identity: an account
/// may be called `CN=ann`, and is not the holder of that certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IdentityKind {
    /// A user's account, proved by a password, a ticket or a token.
    Account,
    /// The subject of a client certificate.
    Certificate,
    /// The process at the other end of a local socket.
    UnixPeer,
    /// A directory entry that a client asked to act as, such as LDAP's `dn:cn=boss`.
    DistinguishedName,
}

/// Where a name came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NameSource {
    /// The client sent it. It is safe to fold, since the secret of the result is then checked.
    Typed,
    /// A KDC or a token's issuer vouches for it. Folding it could merge two people.
    Vouched,
    /// The transport verified it.
    Transport,
}
