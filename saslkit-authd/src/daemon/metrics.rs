//! Counts and times of logins, for Prometheus.

use std::sync::Arc;
use std::time::Duration;

use prometheus_client::encoding::{EncodeLabelSet, text};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Registry, Unit};
use tokio::time::timeout;

use super::connections::Place;
use super::outcome::SIMPLE;
use super::stream::Stream;
use super::{Shared, limits};

/// From a cached password to the throttle's longest delay, in seconds.
const BUCKETS: [f64; 11] = [
    1e-4, 3e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0,
];
const MAX_HEADERS: usize = 64;
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) struct Metrics {
    pub(super) connections: Gauge,
    pub(super) evictions: Counter,
    logins: Family<Labels, Counter>,
    durations: Family<Labels, Histogram>,
    mechanisms: saslkit::Registry,
    registry: Registry,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Labels {
    mechanism: String,
    outcome: &'static str,
}

impl Metrics {
    pub(super) fn new(mechanisms: &saslkit::Registry) -> Self {
        let mut metrics = Self {
            connections: Gauge::default(),
            evictions: Counter::default(),
            logins: Family::default(),
            durations: Family::new_with_constructor(|| Histogram::new(BUCKETS)),
            mechanisms: mechanisms.clone(),
            registry: Registry::with_prefix("saslkit"),
        };
        let registry = &mut metrics.registry;
        registry.register("logins", "Logins that ended", metrics.logins.clone());
        registry.register_with_unit(
            "login_duration",
            "From a login's first message to its end",
            Unit::Seconds,
            metrics.durations.clone(),
        );
        registry.register(
            "connections",
            "Open connections",
            metrics.connections.clone(),
        );
        registry.register(
            "evicted_connections",
            "Silent connections that were closed to make room",
            metrics.evictions.clone(),
        );
        metrics
    }

    pub(super) fn count(&self, mechanism: &str, outcome: &'static str, elapsed: Duration) {
        // A client can ask for a mechanism of any name, and none of its words may become a label.
        let is_known = mechanism == SIMPLE || self.mechanisms.get(mechanism).is_some();
        let mechanism = if is_known { mechanism } else { "other" }.to_owned();
        let labels = Labels { mechanism, outcome };
        self.logins.get_or_create(&labels).inc();
        let seconds = elapsed.as_secs_f64();
        self.durations.get_or_create(&labels).observe(seconds);
    }

    /// The response to an HTTP request, or `None` while its head is incomplete.
    fn respond(&self, head: &[u8]) -> Option<String> {
        let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
        let mut request = httparse::Request::new(&mut headers);
        match request.parse(head) {
            Ok(httparse::Status::Complete(_)) => {}
            Ok(httparse::Status::Partial) if head.len() < limits::HTTP_HEAD_LEN => return None,
            _ => return Some(http_error("400 Bad Request")),
        }
        let path = request.path.and_then(|path| path.split('?').next());
        let mut body = String::new();
        Some(match (request.method, path) {
            (Some("GET"), Some("/metrics")) => match text::encode(&mut body, &self.registry) {
                Ok(()) => http_response("200 OK", OPEN_METRICS, &body),
                Err(_) => http_error("500 Internal Server Error"),
            },
            _ => http_error("404 Not Found"),
        })
    }
}

/// Answers one request, and closes.
pub(super) async fn serve(shared: Arc<Shared>, mut stream: Stream, _place: Place) {
    let read_request = async {
        let mut head = Vec::new();
        loop {
            stream.read(|bytes| head.extend_from_slice(bytes)).await?;
            if let Some(response) = shared.metrics.respond(&head) {
                return Some(response);
            }
        }
    };
    let response = tokio::select! {
        biased;
        response = timeout(limits::READ, read_request) => response.ok().flatten(),
        () = shared.connections.evicted() => None,
    };
    if let Some(response) = response {
        stream.queue(response.as_bytes());
        stream.flush().await;
    }
}

fn http_error(status: &str) -> String {
    http_response(status, "text/plain", "This server answers GET /metrics.\n")
}

fn http_response(status: &str, content_type: &str, body: &str) -> String {
    format!(
        "HTTP/1.1 {status}\r\nContent-Type: {content_type}\r\nContent-Length: {}\r\n\
         Connection: close\r\n\r\n{body}",
        body.len()
    )
}
