CREATE TABLE saslkit_settings (
    name  TEXT NOT NULL PRIMARY KEY,
    value TEXT NOT NULL
);
CREATE TABLE saslkit_users (
    realm   TEXT NOT NULL,
    name    TEXT NOT NULL,
    secrets TEXT NOT NULL,
    PRIMARY KEY (realm, name)
);
