//! What a physical key means: keys, chords, taps and layers.
