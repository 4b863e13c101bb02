//! The network server: HTTP, WebSocket and the web console.
