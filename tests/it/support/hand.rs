//! A provider whose every byte the test writes itself.

use std::io::BufReader;
use std::net::TcpListener;

use super::client::read_head;
use super::*;

pub struct ByHand(TcpListener);

impl ByHand {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    pub fn origin(&self) -> String {
        format!("http://{}", self.0.local_addr().unwrap())
    }

    /// A proxy with passthrough in front of it.
    pub fn fronted(over: Value) -> (Self, Proxy) {
        let provider = Self::start();
        let origin = provider.origin();
        let mut config = json!({"passthrough": true, "workers": 1});
        // A null must survive, since it takes a default setting away later.
        for (key, value) in over.as_object().unwrap() {
            config[key] = value.clone();
        }
        (
            provider,
            Proxy::start_in(Workbench::new(), &origin, config, &[]),
        )
    }

    /// The proxy's next connection, and the head of the request on it.
    pub fn accept(&self) -> (Connection, Request) {
        let mut accepted = None;
        eventually("the proxy connects", || {
            accepted = self.0.accept().ok();
            accepted.is_some()
        });
        let socket = accepted.unwrap().0;
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut connection = Connection(BufReader::new(socket));
        let request = next_head(&mut connection);
        (connection, request)
    }
}

pub fn next_head(connection: &mut Connection) -> Request {
    let (line, headers) = read_head(&mut connection.0).unwrap();
    Request {
        headers,
        ..Request::get(line.split(' ').nth(1).unwrap())
    }
}
