//! The explorer's HTTP server. It maps no URL to a file: every response is a view of the one open database.

use crate::session::Session;
use anyhow::{Context, Result};
use axum::extract::{Request, State};
use axum::http::{Method, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use mdf_case::LogUse;
use mdf_export::{LineFormat, LineOptions, LineWriter, Lines};
use mdf_view::html::explorer::Explorer;
use std::io::{Write, stdout};
use std::net::Ipv4Addr;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;
use subtle::ConstantTimeEq;

/// A connection that has not sent a whole request by then is closed.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// The wait after a connection cannot be accepted, as when all file handles are taken.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup
    input: PathBuf,
    /// The port on 127.0.0.1 [default: any free one]
    #[arg(long, default_value_t = 0, hide_default_value = true)]
    port: u16,
}

/// A download is put together in memory, so that a fault can still be told.
const MAX_DOWNLOAD: usize = 64 << 20;

struct Site {
    csv_options: LineOptions,
    /// What CSV has for NULL.
    null: String,
    explorer: Explorer<'static>,
    /// Other users of the machine can reach the port, but do not know this.
    token: String,
    /// Another host name means a web page that has pointed its own name at this machine.
    hosts: [String; 2],
}

impl Site {
    /// A view as CSV, in a file whose name says if it is incomplete.
    fn download(&self, query: &str) -> Response {
        let mut writer = None;
        let mut lines = Lines::default();
        // Rows come in stored order, so each line's place is kept with its rank in the view.
        let mut spans = Vec::new();
        let outcome = self.explorer.rows_to_download(query, |columns, rank, row| {
            let writer = writer.get_or_insert_with(|| {
                LineWriter::new(LineFormat::Csv, columns, self.csv_options).spelling_null(&self.null)
            });
            let start = lines.bytes.len();
            writer.push(row, &mut lines);
            spans.push((rank, start..lines.bytes.len()));
            if lines.bytes.len() > MAX_DOWNLOAD { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let name = match outcome {
            Err(reason) => return (StatusCode::BAD_REQUEST, reason).into_response(),
            _ if lines.bytes.len() > MAX_DOWNLOAD => {
                return (StatusCode::BAD_REQUEST, "That is too large for a download; use `mdfscope export`.\n")
                    .into_response();
            }
            Ok(outcome) if outcome.is_whole() => "attachment; filename=rows.csv",
            Ok(_) => "attachment; filename=rows-incomplete.csv",
        };
        spans.sort_by_key(|&(rank, _)| rank);
        let mut file = writer.map_or(Vec::new(), |writer| writer.header().bytes);
        spans.into_iter().for_each(|(_, span)| file.extend_from_slice(&lines.bytes[span]));
        ([(header::CONTENT_TYPE, "text/csv; charset=utf-8"), (header::CONTENT_DISPOSITION, name)], file).into_response()
    }

    fn answer(&self, view: &str, query: &str) -> Response {
        if view == "download" {
            return self.download(query);
        }
        let (document, exists) = self.explorer.respond(view, query);
        (if exists { StatusCode::OK } else { StatusCode::NOT_FOUND }, Html(document)).into_response()
    }
}

async fn respond(State(site): State<&'static Site>, request: Request) -> Response {
    let host = request.headers().get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
    let (token, view) = request.uri().path().trim_start_matches('/').split_once('/').unwrap_or_default();
    if !site.hosts.iter().any(|known| known.eq_ignore_ascii_case(host))
        || !bool::from(token.as_bytes().ct_eq(site.token.as_bytes()))
    {
        return (StatusCode::FORBIDDEN, "Use the address that mdfscope printed.\n").into_response();
    }
    if !matches!(*request.method(), Method::GET | Method::HEAD) {
        return StatusCode::METHOD_NOT_ALLOWED.into_response();
    }
    let view = view.to_owned();
    let query = request.uri().query().unwrap_or_default().to_owned();
    let Ok(response) = tokio::task::spawn_blocking(move || site.answer(&view, &query)).await else {
        return StatusCode::INTERNAL_SERVER_ERROR.into_response();
    };
    // Neither the evidence nor the token may end up in a cache, a frame or another site's logs.
    let headers = [
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::X_FRAME_OPTIONS, "DENY"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers, response).into_response()
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let case = session.open(&args.input)?;
    session.diagnostics.hear(case.pages()?.1);
    // A log that cannot be used should stop the start, and not turn up as an error on some page.
    if session.unpacking(|| case.has_log(LogUse::GivenOrFound))? {
        session.diagnostics.hear(case.log()?.1);
    }
    let explorer = Explorer::of(case);
    let mut csv_options = LineOptions::default();
    csv_options.exact = session.common.exact;
    let null = session.common.null.clone().unwrap_or_default();
    let mut secret = [0; 16];
    getrandom::fill(&mut secret).map_err(|error| anyhow::anyhow!("cannot make a token: {error}"))?;
    tokio::runtime::Builder::new_current_thread().enable_all().max_blocking_threads(8).build()?.block_on(async {
        let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, args.port))
            .await
            .with_context(|| format!("cannot listen on port {}", args.port))?;
        let address = listener.local_addr()?;
        let hosts = [address.to_string(), format!("localhost:{}", address.port())];
        let token = format!("{:032x}", u128::from_le_bytes(secret));
        // It lives until the process ends.
        let site: &Site = Box::leak(Box::new(Site { csv_options, null, explorer, token, hosts }));
        writeln!(stdout(), "http://{address}/{}/", site.token)?;
        session.diagnostics.note("open that address in a browser; Ctrl-C stops the server");
        let service = TowerToHyperService::new(axum::Router::new().fallback(respond).with_state(site));
        let mut http = hyper::server::conn::http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(REQUEST_TIMEOUT);
        loop {
            match listener.accept().await {
                Ok((stream, _)) => _ = tokio::spawn(http.serve_connection(TokioIo::new(stream), service.clone())),
                Err(_) => tokio::time::sleep(ACCEPT_PAUSE).await,
            }
        }
    })
}
