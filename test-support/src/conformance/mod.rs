//! The rules that every mechanism must keep, as one table.

mod case;
mod credentials;
mod order;

pub use case::{Accounts, Case};

/// A rule's name, and a check that panics when it is broken.
type Rule = (&'static str, fn(&Case));

macro_rules! rules {
    ($($rule:path),* $(,)?) => { &[$((stringify!($rule), $rule)),*] };
}

const RULES: &[Rule] = rules![
    credentials::the_right_secret_logs_in,
    credentials::a_wrong_secret_is_bad_credentials,
    credentials::an_unknown_user_looks_like_a_wrong_secret,
    credentials::a_store_that_is_down_is_a_temporary_failure,
    credentials::a_proof_right_only_at_its_start_is_refused,
    credentials::a_recorded_proof_is_refused_elsewhere,
    credentials::an_empty_authzid_is_none,
    credentials::another_identity_needs_authorization,
    credentials::control_characters_in_a_name_stay_text,
    credentials::no_secret_is_printed,
    order::success_before_the_end_is_not_believed,
    order::the_servers_proof_may_come_either_way,
    order::a_wrong_proof_from_the_server_is_refused,
    order::an_empty_initial_response_is_not_an_absent_one,
    order::a_step_after_the_end_changes_nothing,
    order::a_dropped_step_fails_the_session,
    order::an_oversized_message_is_refused,
    order::no_order_of_calls_panics,
];

impl Case {
    /// Checks every rule. The output of a failed test names the last one that was begun.
    pub fn check(&self) {
        for (name, rule) in RULES {
            println!("{}: {name}", self.info.name());
            rule(self);
        }
    }
}
