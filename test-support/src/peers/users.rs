//! The accounts that every peer knows.

/// A name and its right password.
#[derive(Clone, Copy, Debug)]
pub struct User {
    pub name: &'static str,
    pub password: &'static str,
}

/// An ordinary user.
pub const ANN: User = User {
    name: "ann",
    password: "pencil",
};

/// A user outside ASCII but within Latin-1, where DIGEST-MD5 changes its encoding.
pub const ZOE: User = User {
    name: "zoé",
    password: "clé",
};

/// May act as the others through an authzid, in Dovecot and slapd.
pub const ADMIN: User = User {
    name: "admin",
    password: "skeleton-key",
};

/// All the accounts.
pub const USERS: [User; 3] = [ANN, ZOE, ADMIN];
