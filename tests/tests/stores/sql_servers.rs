//! PostgreSQL and MariaDB for the tests that need them.

use std::sync::{Arc, Mutex, Weak};

use saslkit::prelude::*;
use saslkit::store::{Scheme, Sql};
use saslkit_test_support::peers::{SqlServer, mariadb, postgres};

use crate::support::*;
use crate::templates::{mailbox_table, standard_quote};

/// A kind of server.
pub struct Kind {
    /// As in `sql_engine`.
    pub engine: &'static str,
    pub start: fn() -> SqlServer,
    running: Mutex<Weak<SqlServer>>,
}

pub static POSTGRESQL: Kind = Kind {
    engine: "pgsql",
    start: postgres::start,
    running: Mutex::new(Weak::new()),
};

pub static MARIADB: Kind = Kind {
    engine: "mysql",
    start: mariadb::start,
    running: Mutex::new(Weak::new()),
};

impl Kind {
    /// A server for the tests that run at the same time. Each makes a database of its own.
    pub fn shared(&self) -> Arc<SqlServer> {
        let mut running = self.running.lock().unwrap();
        let db = running
            .upgrade()
            .unwrap_or_else(|| Arc::new((self.start)()));
        *running = Arc::downgrade(&db);
        db
    }

    /// The definition of a text column that ignores letter case, in this database.
    pub fn folding_type(&self, db: &SqlServer, database: &str) -> &'static str {
        if self.engine == "mysql" {
            return "VARCHAR(255)";
        }
        let folding = "CREATE COLLATION folding \
                       (provider = icu, locale = 'und-u-ks-level1', deterministic = false);";
        db.sql(database, folding);
        "TEXT COLLATE folding"
    }

    /// Makes a database with [`mailbox_table`], and gives its URL.
    pub fn mailboxes(&self, db: &SqlServer, database: &str) -> String {
        let url = db.create(database);
        let quote = match self.engine {
            "mysql" => |text: &str| standard_quote(&text.replace('\\', "\\\\")),
            _ => standard_quote,
        };
        db.sql(
            database,
            &mailbox_table(self.folding_type(db, database), quote),
        );
        url
    }
}

/// Makes a test for each server out of each function.
macro_rules! on_both_servers {
    ($($check:ident),* $(,)?) => {
        mod postgresql {
            $(#[test] fn $check() { super::$check(&crate::sql_servers::POSTGRESQL) })*
        }
        mod mariadb {
            $(#[test] fn $check() { super::$check(&crate::sql_servers::MARIADB) })*
        }
    };
}
pub(crate) use on_both_servers;

/// Makes a database with our tables and ann in them, and gives its URL.
pub fn with_ann(db: &SqlServer, database: &str) -> String {
    let url = db.create(database);
    let ann = keys(Scheme::SCRAM, "ann", "pencil");
    Sql::open(&url).unwrap().set(&user("ann"), &ann).unwrap();
    url
}
