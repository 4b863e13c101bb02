//! Every route, and who may use it.

use std::sync::Arc;

use axum::Router;
use axum::handler::Handler;
use axum::http::Method;
use axum::middleware::from_fn_with_state;
use axum::routing::{MethodRouter, on};

use super::accounts::Right;
use super::guard::{self, Access};
use super::{App, console, metrics, pikvm, v1};

pub struct Route {
    #[cfg_attr(not(test), expect(dead_code, reason = "the OpenAPI test reads it"))]
    method: Method,
    path: &'static str,
    access: Access,
    handler: MethodRouter<Arc<App>>,
}

pub fn route<T: 'static>(
    method: Method,
    path: &'static str,
    access: Access,
    handler: impl Handler<T, Arc<App>>,
) -> Route {
    let filter = method.clone().try_into().expect("the method is a standard one");
    Route { method, path, access, handler: on(filter, handler) }
}

fn all() -> Vec<Route> {
    let metrics = route(Method::GET, "/metrics", Access::Needs(Right::Status), metrics::serve);
    [v1::routes(), pikvm::routes(), console::routes(), vec![metrics]]
        .into_iter()
        .flatten()
        .collect()
}

pub fn router(app: &Arc<App>) -> Router {
    let add = |router: Router<_>, Route { path, access, handler, .. }| {
        let admit = from_fn_with_state((app.clone(), access), guard::admit);
        router.route(path, handler.route_layer(admit))
    };
    let router = all().into_iter().fold(Router::new(), add);
    router.layer(from_fn_with_state(app.clone(), guard::wrap)).with_state(app.clone())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use serde_json::Value;

    use super::*;

    #[test]
    fn only_the_login_is_public() {
        let public = all().into_iter().filter(|route| route.access == Access::Public);
        let paths: Vec<_> = public.map(|route| route.path).collect();
        assert_eq!(paths, ["/api/auth/login", "/login", "/login.js", "/base.css", "/icon.svg"]);
    }

    #[test]
    fn the_openapi_document_has_exactly_our_routes_and_their_rights() {
        let document: Value = serde_json::from_str(v1::OPENAPI).unwrap();
        let mut documented = BTreeSet::new();
        for (path, methods) in document["paths"].as_object().unwrap() {
            for (method, operation) in methods.as_object().unwrap() {
                let right = operation["x-right"].as_str();
                documented.insert((format!("/api/v1{path}"), method.to_uppercase(), right));
            }
        }
        let describe = |Route { method, path, access, .. }| {
            let right = if let Access::Needs(right) = access { Some(right.name()) } else { None };
            (path.to_owned(), method.to_string(), right)
        };
        assert_eq!(documented, v1::routes().into_iter().map(describe).collect());
    }
}
