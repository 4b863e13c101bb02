//! What the simulated PC cannot be made to do from the network: lose motion, or stop reading.

use ps2kbd_config::Config;
use ps2kbd_core::engine::{HostState, Snapshot};
use ps2kbd_core::key::Key;
use ps2kbd_core::mouse::{Button, Buttons, Motion, MouseCounters, MouseSnapshot, MouseState};

use super::events::{LiveAction, LiveEvent, MouseRequest};
use crate::daemon::NetworkClient;
use crate::daemon::log::Actor;
use crate::daemon::tests::TestDaemon;
use crate::protocol::ErrorKind;
use crate::sources::http::live::keys::LiveClient;

const MOVE: MouseRequest = MouseRequest::Move(Motion { x: 5, y: 0, wheel: 0 });
const CLICK: MouseRequest = MouseRequest::Click(Button::Left);

fn ready() -> MouseSnapshot {
    MouseSnapshot { state: MouseState::Ready, usable_buttons: Buttons::TWO, ..Default::default() }
}

fn report(daemon: &mut TestDaemon, mouse: MouseSnapshot) {
    report_up_to(daemon, mouse, 0);
}

fn report_up_to(daemon: &mut TestDaemon, mouse: MouseSnapshot, last_mark: u64) {
    let host = HostState::Ready;
    daemon.publish(&Snapshot { host, mouse: Some(mouse), last_mark, ..Default::default() });
}

/// The client has moved the pointer, and the engine has taken that.
async fn after_a_move() -> (TestDaemon, LiveClient) {
    let mut daemon = TestDaemon::new();
    let mut tables = Config::default().tables;
    tables.mouse.enabled = true;
    daemon.services.configure(&tables.resolve().unwrap().into());
    daemon.services.router.set_engine_has_mouse(true);
    report(&mut daemon, ready());
    let actor = Actor::unknown_at([127, 0, 0, 1].into());
    let client = NetworkClient { actor, is_console: false };
    let mut client = LiveClient::new(daemon.services.clone(), Default::default(), client, Ok(()));
    client.point(MOVE, client.cancel_mark()).await.unwrap();
    assert_eq!(daemon.commands(), "exactly x5");
    (daemon, client)
}

async fn refusal(client: &mut LiveClient, request: MouseRequest) -> ErrorKind {
    client.point(request, client.cancel_mark()).await.unwrap_err().kind
}

#[tokio::test]
async fn no_click_follows_motion_that_the_mouse_dropped() {
    let (mut daemon, mut client) = after_a_move().await;
    let counters = MouseCounters { lost_moves: 1, ..Default::default() };
    report_up_to(&mut daemon, MouseSnapshot { counters, ..ready() }, 1);
    assert_eq!(refusal(&mut client, CLICK).await, ErrorKind::Unavailable);
    assert_eq!(refusal(&mut client, CLICK).await, ErrorKind::Conflict);
    assert_eq!(daemon.commands(), "");
}

#[tokio::test]
async fn a_cancel_stops_a_click_that_waits_for_its_move() {
    let (mut daemon, mut client) = after_a_move().await;
    let cancel = async {
        daemon.services.jobs.cancel_all();
        report_up_to(&mut daemon, ready(), 2);
    };
    let (kind, _) = tokio::join!(biased; refusal(&mut client, CLICK), cancel);
    assert_eq!((kind, daemon.commands().as_str()), (ErrorKind::Busy, ""));
}

#[tokio::test]
async fn a_mouse_that_is_never_read_holds_no_client_for_ever() {
    let (mut daemon, mut client) = after_a_move().await;
    assert_eq!(refusal(&mut client, CLICK).await, ErrorKind::Unavailable);

    client.apply(LiveEvent { action: LiveAction::Press, key: Key::KeyA }).await.unwrap();
    assert_eq!(daemon.commands(), "=KeyA");
}
