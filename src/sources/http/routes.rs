//! Every route, and who may use it.

use std::sync::Arc;

use axum::middleware::from_fn_with_state;
use axum::{Extension, Router};

use super::app::App;
use super::guard::{Access, Route};
use super::{console, guard, pikvm, status, v1};
use crate::credentials::accounts::Right;

fn all() -> Vec<Route> {
    let metrics = Route::get("/metrics", Access::Needs(Right::Status), status::metrics);
    [v1::routes(), pikvm::routes(), console::routes(), vec![metrics]]
        .into_iter()
        .flatten()
        .collect()
}

pub fn router(app: &Arc<App>, print_waits: bool) -> Router {
    let add = |router: Router<_>, Route { path, access, handler }| {
        let admit = from_fn_with_state((app.clone(), access), guard::admit);
        router.route(&path, handler.route_layer(admit))
    };
    let router = all().into_iter().fold(Router::new(), add);
    let router = router.layer(Extension(pikvm::PikvmState::new(print_waits)));
    router.layer(from_fn_with_state(app.clone(), guard::wrap)).with_state(app.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_login_is_public() {
        let public = all().into_iter().filter(|route| route.access == Access::Public);
        let paths: Vec<_> = public.map(|route| route.path).collect();
        assert_eq!(paths, ["/api/auth/login", "/login", "/login.js", "/base.css", "/icon.svg"]);
    }

    #[test]
    fn the_openapi_document_has_exactly_our_routes_and_their_rights() {
        let document = serde_json::to_value(v1::document(&Default::default())).unwrap();
        let mut documented = Vec::new();
        for (path, methods) in document["paths"].as_object().unwrap() {
            for operation in methods.as_object().unwrap().values() {
                documented.push((format!("/api/v1{path}"), operation["x-right"].as_str()));
            }
        }
        let describe = |Route { path, access, .. }| (path, access.right().map(Right::name));
        let mut served: Vec<_> = v1::routes().into_iter().map(describe).collect();
        documented.sort();
        served.sort();
        assert_eq!(documented, served);
    }
}
