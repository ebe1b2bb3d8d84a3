// Plays 16-bit samples as they come, from a short buffer. Where they are late it plays the last
// cycles again, where they pile up it skips, and either is cross-faded over one block.

const SIZE = 2 ** 15, BLOCK = 128, LOUDEST = 0.5;
const LEAST = 0.05 * sampleRate, MOST = 0.15 * sampleRate; // of the buffer that is aimed for

registerProcessor("speaker", class extends AudioWorkletProcessor {
  #ring = new Float32Array(SIZE);
  #written = SIZE; // so that looking back never leads below 0
  #read = SIZE;
  #isPlaying = false;
  #repeated = 0; // since samples last came
  #aim = LEAST;
  #usual = LEAST; // how much has lately been buffered

  constructor() {
    super();
    this.port.onmessage = ({ data }) => {
      for (const sample of new Int16Array(data)) this.#ring[this.#written++ % SIZE] = sample / 32768;
      if (data.byteLength) this.#repeated = 0;
    };
  }

  process(_, [[out]]) {
    const [from, wasPlaying] = [this.#read, this.#isPlaying];
    this.#steer(this.#written - from);
    // The server's clock is not the sound card's. Three parts in a thousand make up for it unheard.
    const stride = 1 + 0.003 * Math.tanh(4 * (this.#usual - this.#aim) / LEAST);
    for (let frame = 0; frame < BLOCK; frame++) {
      const before = wasPlaying && this.#at(from + frame * stride);
      const after = this.#isPlaying && this.#at(this.#read + frame * stride);
      out[frame] = Math.min(Math.max(before + (after - before) * frame / BLOCK, -LOUDEST), LOUDEST);
    }
    if (this.#isPlaying) this.#read += BLOCK * stride;
    return true;
  }

  #steer(buffered) {
    this.#usual += 0.01 * (buffered - this.#usual);
    this.#aim = Math.max(this.#aim - 0.1, LEAST);
    if (buffered > this.#aim + (this.#isPlaying ? MOST : 0)) {
      [this.#isPlaying, this.#read, this.#usual] = [true, this.#written - this.#aim, this.#aim];
    } else if (this.#isPlaying && buffered < 2 * BLOCK + 4) {
      // The server fades to 0 before a pause. Otherwise it is late, and may well be so again.
      this.#isPlaying = this.#at(this.#written - 1) !== 0 && this.#repeated < MOST;
      if (!this.#isPlaying) return;
      const lag = this.#bestLag();
      [this.#read, this.#repeated] = [this.#read - lag, this.#repeated + lag];
      this.#aim = Math.min(this.#aim + lag / 2, MOST);
    }
  }

  /** How far back the sound is most like the next block. */
  #bestLag() {
    let [best, highest] = [2 * BLOCK, -Infinity];
    for (let lag = 2 * BLOCK; lag < 5 * BLOCK; lag++) {
      let likeness = 0;
      for (let at = this.#read; at < this.#read + BLOCK; at += 2) likeness += this.#at(at) * this.#at(at - lag);
      if (likeness > highest) [best, highest] = [lag, likeness];
    }
    return best;
  }

  #at(place) {
    const whole = Math.floor(place), before = this.#ring[whole % SIZE];
    return before + (place - whole) * (this.#ring[(whole + 1) % SIZE] - before);
  }
});
