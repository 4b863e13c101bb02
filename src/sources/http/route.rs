//! One route. It cannot be made without saying who may use it.

use std::sync::Arc;

use axum::handler::Handler;
use axum::routing::{MethodRouter, get, post};

use super::app::App;
use super::guard::Access;

pub struct Route {
    pub path: String,
    pub access: Access,
    pub handler: MethodRouter<Arc<App>>,
}

impl Route {
    pub fn get<T: 'static>(path: &str, access: Access, handler: impl Handler<T, Arc<App>>) -> Self {
        Self { path: path.to_owned(), access, handler: get(handler) }
    }

    pub fn post<T: 'static>(
        path: &str,
        access: Access,
        handler: impl Handler<T, Arc<App>>,
    ) -> Self {
        Self { path: path.to_owned(), access, handler: post(handler) }
    }
}
