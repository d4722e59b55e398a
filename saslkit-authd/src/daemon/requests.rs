//! The open requests of one connection to the Dovecot socket.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use saslkit::{Error, ErrorKind, ServerSession};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;

use super::limits;

pub(super) type Session = Box<dyn ServerSession>;

/// A request is *running* while a step has its session, and otherwise *waiting* for its client.
///
/// Postfix says nothing when its client gives up, so waiting requests must expire, and make way.
pub(super) struct Requests {
    open: HashMap<u32, Request>,
    /// By deadline and ID, so the oldest is first.
    waiting: BTreeMap<(Instant, u32), Session>,
    /// One for each open request but the first. No crowd elsewhere can deny a connection that one.
    permits: Vec<OwnedSemaphorePermit>,
    spare: Arc<Semaphore>,
}

struct Request {
    deadline: Instant,
    is_cancelled: bool,
}

impl Requests {
    pub(super) fn new(spare: &Arc<Semaphore>) -> Self {
        Self {
            open: HashMap::new(),
            waiting: BTreeMap::new(),
            permits: Vec::new(),
            spare: Arc::clone(spare),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    pub(super) fn contains(&self, id: u32) -> bool {
        self.open.contains_key(&id)
    }

    /// Opens a running request, at the cost of the oldest waiting one if need be. Says whether there
    /// was room.
    pub(super) fn begin(&mut self, id: u32, now: Instant) -> bool {
        if !self.open.is_empty() {
            if let Ok(permit) = Arc::clone(&self.spare).try_acquire_owned() {
                self.permits.push(permit);
            } else if let Some(((_, oldest), session)) = self.waiting.pop_first() {
                abandon(session, "the request made way for a newer one");
                self.open.remove(&oldest);
            } else {
                return false;
            }
        }
        let request = Request {
            deadline: now + limits::EXCHANGE,
            is_cancelled: false,
        };
        self.open.insert(id, request);
        true
    }

    /// Makes a running request wait for its client. Says whether it is still wanted.
    pub(super) fn suspend(&mut self, id: u32, session: Session) -> bool {
        match self.open.get(&id) {
            Some(request) if !request.is_cancelled => {
                self.waiting.insert((request.deadline, id), session);
                true
            }
            _ => {
                abandon(session, CANCELLED);
                self.end(id)
            }
        }
    }

    /// Makes a waiting request run.
    pub(super) fn resume(&mut self, id: u32) -> Option<Session> {
        self.waiting.remove(&(self.open.get(&id)?.deadline, id))
    }

    /// Closes a running request. Says whether its reply is still wanted.
    pub(super) fn end(&mut self, id: u32) -> bool {
        let request = self.open.remove(&id);
        self.permits.truncate(self.open.len().saturating_sub(1));
        request.is_some_and(|request| !request.is_cancelled)
    }

    /// A running step goes on to its end, so that a wrong password is counted all the same.
    pub(super) fn cancel(&mut self, id: u32) {
        if let Some(session) = self.resume(id) {
            abandon(session, CANCELLED);
            self.end(id);
        } else if let Some(request) = self.open.get_mut(&id) {
            request.is_cancelled = true;
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let ((deadline, _), _) = self.waiting.first_key_value()?;
        Some(*deadline)
    }

    pub(super) fn expire(&mut self, now: Instant) {
        while let Some(oldest) = self.waiting.first_entry().filter(|it| it.key().0 <= now) {
            let ((_, id), session) = oldest.remove_entry();
            abandon(session, "the client did not finish its exchange in time");
            self.end(id);
        }
    }
}

const CANCELLED: &str = "the mail server cancelled the request";

fn abandon(mut session: Session, why: &'static str) {
    session.fail(Error::new(ErrorKind::Aborted, why));
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use saslkit::Connection;
    use saslkit::query::VerifyPassword;

    use super::*;

    fn session() -> Session {
        let server = saslkit::server("smtp", "h").answer::<VerifyPassword>(true);
        let server = server.build().unwrap();
        server.session(&Connection::tls(), "LOGIN").unwrap()
    }

    fn with_waiting(spare: &Arc<Semaphore>, ids: &[u32], start: Instant) -> Requests {
        let mut requests = Requests::new(spare);
        for &id in ids {
            assert!(requests.begin(id, start + Duration::from_secs(id.into())));
            assert!(requests.suspend(id, session()));
        }
        requests
    }

    #[test]
    fn the_oldest_waiting_request_makes_way() {
        let spare = Arc::new(Semaphore::new(1));
        let requests = with_waiting(&spare, &[1, 2, 3], Instant::now());
        assert_eq!(
            [1, 2, 3].map(|id| requests.contains(id)),
            [false, true, true]
        );
    }

    #[test]
    fn a_crowd_elsewhere_leaves_room_for_one_request() {
        let (spare, now) = (Arc::new(Semaphore::new(1)), Instant::now());
        let crowd = with_waiting(&spare, &[1, 2], now);
        let mut requests = Requests::new(&spare);
        assert!(requests.begin(1, now));
        assert!(!requests.begin(2, now));
        drop(crowd);
        assert!(requests.begin(2, now));
    }

    #[test]
    fn waiting_requests_expire_and_give_their_room_back() {
        let (spare, start) = (Arc::new(Semaphore::new(5)), Instant::now());
        let mut requests = with_waiting(&spare, &[1, 2, 3], start);
        requests.expire(start + limits::EXCHANGE + Duration::from_secs(2));
        assert_eq!(
            [1, 2, 3].map(|id| requests.contains(id)),
            [false, false, true]
        );
        assert_eq!(spare.available_permits(), 5);
    }

    #[test]
    fn a_request_that_is_cancelled_while_it_runs_gets_no_reply() {
        let mut requests = Requests::new(&Arc::new(Semaphore::new(1)));
        for id in [1, 2] {
            requests.begin(id, Instant::now());
            requests.cancel(id);
        }
        assert!(!requests.end(1));
        assert!(!requests.suspend(2, session()));
        assert!(requests.is_empty());
    }
}
