//! A scripted provider on loopback, with a thread for each connection.

use std::io::{self, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, RwLock, Weak};
use std::thread::JoinHandle;

use rustix::net::{AddressFamily, SocketFlags, SocketType};

use super::client::{read_body, read_head};
use super::{Request, Value, json};

pub struct Reply {
    pub bytes: Vec<u8>,
    pub then_hang_up: bool,
}

impl Reply {
    pub fn new(status: u16, headers: &[(&str, &str)], body: impl AsRef<[u8]>) -> Self {
        let headers: String = headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}\r\n"))
            .collect();
        let head = format!(
            "HTTP/1.1 {status} X\r\n{headers}Content-Length: {}\r\n\r\n",
            body.as_ref().len()
        );
        Self {
            bytes: [head.as_bytes(), body.as_ref()].concat(),
            then_hang_up: false,
        }
    }

    pub fn json(body: Value) -> Self {
        Self::new(
            200,
            &[("Content-Type", "application/json")],
            body.to_string(),
        )
    }

    pub fn status(status: u16) -> Self {
        Self::new(status, &[], "")
    }

    /// These bytes, and then the end of the connection.
    pub fn raw(bytes: impl Into<Vec<u8>>) -> Self {
        Self {
            bytes: bytes.into(),
            then_hang_up: true,
        }
    }

    /// Every token is good unless it starts with `junk`, and is its own user's name.
    pub fn usual(request: &Request) -> Self {
        let token = request.token();
        match request.path.as_str() {
            "/introspect" => Self::json(
                json!({"active": !token.starts_with("junk"), "scope": "openid profile", "client_id": "app"}),
            ),
            "/userinfo" => Self::json(json!({"sub": token, "login": "mn", "salary": 1})),
            _ => Self::new(200, &[], "relayed"),
        }
    }
}

/// Under this path a request's body is left unread, and so is taken for the next request. Python's
/// `http.server` does that wherever a handler has no use for the body.
pub const CARELESS: &str = "/careless/";

type Script = Arc<dyn Fn(&Request) -> Option<Reply> + Send + Sync>;

struct State {
    script: RwLock<Script>,
    seen: Mutex<Vec<Request>>,
    /// They are weak, so that a connection that has ended gives its descriptor back.
    sockets: Mutex<Vec<Weak<TcpStream>>>,
    stopped: AtomicBool,
}

pub struct Provider {
    pub port: u16,
    pub origin: String,
    state: Arc<State>,
    tls: Option<Arc<rustls::ServerConfig>>,
    accepting: Mutex<Option<JoinHandle<()>>>,
}

impl Provider {
    pub fn start() -> Self {
        Self::listen(None)
    }

    pub fn listen(tls: Option<rustls::ServerConfig>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let origin = format!(
            "{}:{port}",
            if tls.is_some() {
                "https://localhost"
            } else {
                "http://127.0.0.1"
            }
        );
        let (seen, sockets, stopped) = Default::default();
        let state = Arc::new(State {
            script: RwLock::new(Arc::new(|_| None)),
            seen,
            sockets,
            stopped,
        });
        let provider = Self {
            port,
            origin,
            state,
            tls: tls.map(Arc::new),
            accepting: Mutex::default(),
        };
        provider.accept_on(listener);
        provider
    }

    fn accept_on(&self, listener: TcpListener) {
        let shared = self.state.clone();
        let tls = self.tls.clone();
        shared.stopped.store(false, SeqCst);
        let accepting = std::thread::spawn(move || {
            for socket in listener
                .incoming()
                .flatten()
                .take_while(|_| !shared.stopped.load(SeqCst))
            {
                socket.set_nodelay(true).unwrap();
                let socket = Arc::new(socket);
                shared.sockets.lock().unwrap().push(Arc::downgrade(&socket));
                let state = shared.clone();
                let tls = tls.clone();
                std::thread::spawn(move || {
                    let _ = match tls {
                        Some(tls) => state.serve(rustls::Stream::new(
                            &mut rustls::ServerConnection::new(tls).unwrap(),
                            &mut &*socket,
                        )),
                        None => state.serve(&*socket),
                    };
                    let _ = socket.shutdown(Shutdown::Both);
                });
            }
        });
        *self.accepting.lock().unwrap() = Some(accepting);
    }

    /// Where the script gives `None`, the reply is the usual one.
    pub fn script(&self, script: impl Fn(&Request) -> Option<Reply> + Send + Sync + 'static) {
        *self.state.script.write().unwrap() = Arc::new(script);
    }

    pub fn on(
        &self,
        path: &'static str,
        reply: impl Fn(&Request) -> Reply + Send + Sync + 'static,
    ) {
        self.script(move |request| (request.path == path).then(|| reply(request)));
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.origin)
    }

    pub fn seen(&self, wanted: impl Fn(&Request) -> bool) -> Vec<Request> {
        self.state
            .seen
            .lock()
            .unwrap()
            .iter()
            .filter(|request| wanted(request))
            .cloned()
            .collect()
    }

    pub fn calls(&self, path: &str) -> usize {
        self.seen(|request| request.path == path).len()
    }

    pub fn last(&self, path: &str) -> Request {
        self.seen(|request| request.path == path).pop().unwrap()
    }

    /// Closes the port and every connection, and opens the port again after a while.
    pub fn restart(&self, milliseconds: u64) {
        self.stop();
        // Bound, so that no other test is given the port, but refusing connections.
        let socket = rustix::net::socket_with(
            AddressFamily::INET,
            SocketType::STREAM,
            SocketFlags::CLOEXEC,
            None,
        )
        .unwrap();
        rustix::net::sockopt::set_socket_reuseaddr(&socket, true).unwrap();
        let address = std::net::SocketAddr::from(([127, 0, 0, 1], self.port));
        super::eventually("the port is free", || {
            rustix::net::bind(&socket, &address).is_ok()
        });
        super::pause(milliseconds);
        rustix::net::listen(&socket, 128).unwrap();
        self.accept_on(socket.into());
    }

    fn stop(&self) {
        self.state.stopped.store(true, SeqCst);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
        if let Some(accepting) = self.accepting.lock().unwrap().take() {
            let _ = accepting.join();
        }
        self.cut_connections();
    }

    pub fn cut_connections(&self) {
        let sockets = std::mem::take(&mut *self.state.sockets.lock().unwrap());
        for socket in sockets.iter().filter_map(Weak::upgrade) {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}

impl Drop for Provider {
    fn drop(&mut self) {
        self.stop();
    }
}

impl State {
    fn serve(&self, stream: impl Read + Write) -> io::Result<()> {
        let mut stream = BufReader::new(stream);
        loop {
            let (line, headers) = read_head(&mut stream)?;
            let [method, path, _] = line.split(' ').collect::<Vec<_>>()[..] else {
                return Ok(());
            };
            let request = Request {
                method: method.into(),
                path: path.into(),
                body: match path.starts_with(CARELESS) {
                    true => Vec::new(),
                    false => read_body(&mut stream, &headers)?,
                },
                headers,
            };
            self.seen.lock().unwrap().push(request.clone());
            let script = self.script.read().unwrap().clone();
            let reply = script(&request).unwrap_or_else(|| Reply::usual(&request));
            stream.get_mut().write_all(&reply.bytes)?;
            if reply.then_hang_up {
                return Ok(());
            }
        }
    }
}
