//! `/metrics`, `/healthz` and `/readyz`, over HTTP/1.1 with one request a connection.

mod gauges;

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use prometheus::{TEXT_FORMAT, TextEncoder};

use crate::redis::dispatch::FrontEnd;
use crate::replica::net;

const CONCURRENT_REQUESTS: usize = 32;
const REQUEST_BYTES: usize = 8 << 10;
const HEADERS: usize = 64;
const TIMEOUT: Duration = Duration::from_secs(2);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub fn start(listener: TcpListener, front_end: &Arc<FrontEnd>) -> io::Result<()> {
    let front_end = front_end.clone();
    let serve = move || {
        // Each request holds a clone.
        let places = Arc::new(());
        for stream in listener.incoming() {
            let Ok(stream) = stream else {
                thread::sleep(ACCEPT_PAUSE);
                continue;
            };
            if Arc::strong_count(&places) <= CONCURRENT_REQUESTS {
                let (front_end, place) = (front_end.clone(), places.clone());
                // A request that fails is the asker's business.
                let _ =
                    thread::Builder::new().spawn(move || (answer(stream, &front_end), drop(place)));
            }
        }
    };
    thread::Builder::new().name("http".into()).spawn(serve).map(drop)
}

fn answer(mut stream: TcpStream, front_end: &FrontEnd) -> io::Result<()> {
    let status = &front_end.status;
    net::prepare(&stream, TIMEOUT)?;
    let (method, target) = read_request(&mut stream)?.unwrap_or_default();
    let (code, body) = match (method.as_str(), target.split('?').next().unwrap_or_default()) {
        ("GET" | "HEAD", "/metrics") => ("200 OK", metrics(front_end)),
        ("GET" | "HEAD", "/healthz") => ("200 OK", "alive\n".into()),
        ("GET" | "HEAD", "/readyz") if status.is_ready() => ("200 OK", "ready\n".into()),
        ("GET" | "HEAD", "/readyz") => (
            "503 Service Unavailable",
            format!("{}\n", status.loading().unwrap_or("no majority is in reach")),
        ),
        ("GET" | "HEAD", _) => {
            ("404 Not Found", "there are /metrics, /healthz and /readyz\n".into())
        }
        _ => ("400 Bad Request", "expected an HTTP GET\n".into()),
    };
    let head = format!(
        "HTTP/1.1 {code}\r\nContent-Type: {TEXT_FORMAT}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    stream.write_all((head + if method == "HEAD" { "" } else { &body }).as_bytes())
}

/// The method and the target, unless it is not HTTP, too long or too slow.
fn read_request(stream: &mut TcpStream) -> io::Result<Option<(String, String)>> {
    let (mut bytes, mut filled, start) = ([0; REQUEST_BYTES], 0, Instant::now());
    while start.elapsed() < TIMEOUT
        && let count @ 1.. = stream.read(&mut bytes[filled..])?
    {
        filled += count;
        let mut headers = [httparse::EMPTY_HEADER; HEADERS];
        let mut request = httparse::Request::new(&mut headers);
        match request.parse(&bytes[..filled]) {
            Ok(httparse::Status::Partial) => {}
            Ok(_) => return Ok(request.method.map(Into::into).zip(request.path.map(Into::into))),
            Err(_) => break,
        }
    }
    Ok(None)
}

fn metrics(front_end: &FrontEnd) -> String {
    let mut families = gauges::read(front_end);
    families.extend(front_end.status.metrics.collectors().iter().flat_map(|it| it.collect()));
    families.retain(|family| !family.get_metric().is_empty());
    TextEncoder::new().encode_to_string(&families).expect("no family is empty")
}
