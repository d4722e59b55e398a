//! The rules that every mechanism must keep, as one table.

mod case;
mod credentials;
mod gate;
mod order;
mod report;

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
    gate::a_locked_account_is_refused,
    gate::a_user_whom_the_store_holds_as_locked_is_refused,
    gate::a_locked_account_is_no_identity_to_act_as,
    gate::a_lock_that_cannot_be_read_is_a_temporary_failure,
    gate::admit_sees_each_login_and_may_veto_it,
    gate::admit_is_not_asked_after_a_wrong_secret,
    gate::an_attached_value_comes_back_only_with_success,
    gate::a_mechanism_hidden_on_a_connection_cannot_start,
    gate::no_login_ends_as_another_than_the_protocol_named,
    report::a_success_is_reported_once,
    report::a_wrong_secret_is_reported_once_even_if_the_client_leaves,
    report::a_login_dropped_at_any_point_is_reported_once,
    report::the_throttle_counts_a_wrong_secret,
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
