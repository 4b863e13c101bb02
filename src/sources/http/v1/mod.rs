//! Our own API. Its routes and its OpenAPI document both come from the list here.

mod events;
mod jobs;
mod keys;
mod state;

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use utoipa::openapi::extensions::Extensions;
use utoipa::openapi::security::{ApiKey, ApiKeyValue, Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Content, OpenApi, Ref, ResponseBuilder, Server};
use utoipa_axum::router::UtoipaMethodRouter;
use utoipa_axum::routes;

use super::guard::Access::{AnyUser, Needs, TypeOrMacro};
use super::guard::Route;
use crate::credentials::accounts::Right;
use crate::daemon::part::sections::Sections;
use crate::protocol::http::ErrorBody;
use crate::sources::http::app::App;
use crate::sources::http::auth::SESSION_COOKIE;
use crate::sources::http::guard::Access;
use crate::sources::http::live::events::{MouseEvent, SocketEvent, SocketReport};

fn documented_routes() -> Vec<DocumentedRoute> {
    let [seeing, typing, tracing] = [Right::Status, Right::Type, Right::Trace].map(Needs);
    vec![
        (AnyUser, routes!(get_document)),
        (AnyUser, routes!(state::session)),
        (AnyUser, routes!(state::log_out)),
        (seeing, routes!(state::status)),
        (AnyUser, routes!(events::follow)),
        (tracing, routes!(state::history)),
        (seeing, routes!(jobs::list)),
        (TypeOrMacro, routes!(jobs::submit)),
        (typing, routes!(jobs::cancel_all)),
        (AnyUser, routes!(jobs::show)),
        (TypeOrMacro, routes!(jobs::cancel)),
        (Needs(Right::Macro), routes!(jobs::list_macros)),
        (Needs(Right::Macro), routes!(jobs::check_rows)),
        (typing, routes!(keys::open_socket)),
        (typing, routes!(keys::open_lease)),
        (typing, routes!(keys::use_lease)),
        (typing, routes!(keys::end_lease)),
    ]
}

pub fn routes() -> Vec<Route> {
    let route = |(access, (_, documented, handler)): DocumentedRoute| {
        let path = documented.paths.into_keys().next().expect("each handler has a path");
        Route { path: format!("{PREFIX}{path}"), access, handler }
    };
    documented_routes().into_iter().map(route).collect()
}

/// This document
#[utoipa::path(get, path = "/openapi.json", operation_id = "getDocument",
    responses((status = 200, description = "The document.", body = Object)))]
async fn get_document(State(app): State<Arc<App>>) -> Json<OpenApi> {
    Json(document(&app.services.sections))
}

const PREFIX: &str = "/api/v1";

type DocumentedRoute = (Access, UtoipaMethodRouter<Arc<App>>);

#[derive(utoipa::OpenApi)]
#[openapi(
    info(
        title = "ps2kbd",
        version = "1",
        description = "Type on a PC through its keyboard port. `x-right` is the right that an \
                       operation needs. `type` includes `macro`, and an operation's description says \
                       where `macro` is enough. Replies may gain fields."
    ),
    security(("token" = []), ("password" = []), ("session" = [])),
    components(schemas(ErrorBody, MouseEvent, SocketEvent, SocketReport))
)]
struct Outline;

pub fn document(sections: &Sections) -> OpenApi {
    let mut document = <Outline as utoipa::OpenApi>::openapi();
    document.servers = Some(vec![Server::new(PREFIX)]);
    let components = document.components.get_or_insert_default();
    components.add_security_schemes_from_iter([
        ("token", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer))),
        ("password", SecurityScheme::Http(Http::new(HttpAuthScheme::Basic))),
        ("session", SecurityScheme::ApiKey(ApiKey::Cookie(ApiKeyValue::new(SESSION_COOKIE)))),
    ]);
    let refusal = ResponseBuilder::new()
        .description("A refusal.")
        .content("application/json", Content::new(Some(Ref::from_schema_name("Error"))));
    components.responses.insert("Error".into(), refusal.into());

    for (access, (schemas, mut paths, _)) in documented_routes() {
        components.schemas.extend(schemas);
        let items = paths.paths.values_mut();
        for operation in items.flat_map(|it| [&mut it.get, &mut it.post, &mut it.delete]).flatten()
        {
            let refusal = Ref::from_response_name("Error");
            operation.responses.responses.insert("default".into(), refusal.into());
            if let Some(right) = access.right() {
                operation.extensions = Some(Extensions::from_iter([("x-right", right.name())]));
            }
        }
        document.paths.merge(paths);
    }
    sections.add_to_schemas(&mut components.schemas);
    document
}
