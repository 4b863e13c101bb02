//! Many daemons on one broker.

use super::*;
use crate::harness::eventually;

const DAEMONS: usize = 50;
const JOBS: u8 = 20;

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn fifty_daemons_type_each_of_their_twenty_macros_exactly_once() {
    let broker = Broker::start();
    let letter = |number: usize| char::from(b'a' + number as u8);
    let word = |pi: usize, job: u8| String::from_iter([pi / 26, pi % 26, job.into()].map(letter));
    let start = |pi| {
        let config = config(broker.port, "macros = ['say']\nmax_wait_s = 600");
        Daemon::start(&config.replace("plant/lathe", &format!("plant/{pi}")))
    };
    let daemons: Vec<_> = (0..DAEMONS).map(start).collect();
    daemons.iter().for_each(|daemon| drop(wait_until_connected(daemon)));
    let listener = broker.listen("plant/+/receipt");

    // Every request is sent twice, as by a sender that retries too early.
    std::thread::scope(|scope| {
        for pi in 0..DAEMONS {
            let once = (0..JOBS).map(move |job| with_id(&job.to_string(), say(&word(pi, job))));
            let (broker, topic) = (&broker, format!("plant/{pi}/run"));
            scope.spawn(move || broker.publish_all(&topic, once.clone().chain(once)));
        }
    });

    for (pi, daemon) in daemons.iter().enumerate() {
        let answers = eventually("the receipts", || {
            let answers = listener.payloads(&format!("plant/{pi}/receipt"));
            (answers.len() == 2 * usize::from(JOBS)).then_some(answers)
        });
        for answer in answers.iter().map(|it| serde_json::from_str::<Value>(it).unwrap()) {
            let job: u8 = answer["id"].as_str().unwrap().parse().unwrap();
            assert_eq!(answer["receipt"]["state"], "done", "{answer}");
            assert_eq!(answer["receipt"]["id"], job + 1, "{answer}");
        }
        daemon.expect_screen(&(0..JOBS).map(|job| word(pi, job)).collect::<String>());
    }
}
