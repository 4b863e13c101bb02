mod bouncing;
mod ht82k628a;
mod scanning;
