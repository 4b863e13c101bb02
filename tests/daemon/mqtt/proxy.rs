//! A network between the daemon and the broker that can stall, or be down.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

pub struct Proxy {
    pub port: u16,
    /// Nothing passes while this is locked.
    pub stall: Arc<Mutex<()>>,
    streams: Arc<Mutex<Vec<TcpStream>>>,
}

impl Proxy {
    pub fn to(broker_port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let proxy = Self { port, stall: Arc::default(), streams: Arc::default() };
        let (stall, streams) = (proxy.stall.clone(), proxy.streams.clone());
        thread::spawn(move || {
            for near in listener.incoming().map(Result::unwrap) {
                let Ok(far) = TcpStream::connect(("127.0.0.1", broker_port)) else { continue };
                streams.lock().unwrap().extend([&near, &far].map(|it| it.try_clone().unwrap()));
                for (from, to) in [(&near, &far), (&far, &near)] {
                    let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    let stall = stall.clone();
                    thread::spawn(move || forward(from, to, &stall));
                }
            }
        });
        proxy
    }

    /// Breaks every open connection. The bytes that a stall holds back are lost.
    pub fn cut(&self) {
        for stream in self.streams.lock().unwrap().drain(..) {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }
}

fn forward(mut from: TcpStream, mut to: TcpStream, stall: &Mutex<()>) {
    let mut buffer = [0; 4096];
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        drop(stall.lock());
        if to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Both);
}
