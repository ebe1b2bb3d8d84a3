// Plays 16-bit samples as they come, from a short buffer. It fades wherever it must stop or skip.

const SIZE = 2 ** 15, FADE = 96, LOUDEST = 0.5;
const LEAST = 0.05 * sampleRate, MOST = 0.15 * sampleRate; // of the buffer that is aimed for

registerProcessor("speaker", class extends AudioWorkletProcessor {
  #ring = new Float32Array(SIZE);
  #written = 0;
  #read = 0;
  #gain = 0;
  #isPlaying = false;
  #aim = LEAST;
  #usual = LEAST; // how much has lately been buffered

  constructor() {
    super();
    this.port.onmessage = ({ data }) => {
      for (const sample of new Int16Array(data)) this.#ring[this.#written++ % SIZE] = sample / 32768;
    };
  }

  process(_, [[out]]) {
    // The server's clock is not the sound card's. Three parts in a thousand make up for it unheard.
    this.#usual += 0.01 * (this.#written - this.#read - this.#usual);
    this.#aim = Math.max(this.#aim - 0.1, LEAST);
    const stride = 1 + 0.003 * Math.tanh((this.#usual - this.#aim) / LEAST);
    for (let frame = 0; frame < out.length; frame++) {
      const buffered = this.#written - this.#read;
      if (this.#isPlaying && (buffered < 2 * FADE || buffered > this.#aim + MOST)) {
        this.#isPlaying = false;
        // The server fades out before a pause. If sound ran dry, a slow machine needs more of it.
        const wasCut = buffered < 2 * FADE && this.#ring[(this.#written - 1) % SIZE];
        if (wasCut) this.#aim = Math.min(1.4 * this.#aim, MOST);
      } else if (!this.#isPlaying && !this.#gain && buffered >= this.#aim) {
        [this.#isPlaying, this.#read, this.#usual] = [true, this.#written - this.#aim, this.#aim];
      }
      this.#gain = Math.min(Math.max(this.#gain + (this.#isPlaying ? 1 : -1), 0), FADE);
      if (!this.#gain) {
        out[frame] = 0;
        continue;
      }
      const whole = Math.floor(this.#read), before = this.#ring[whole % SIZE];
      const sample = before + (this.#read - whole) * (this.#ring[(whole + 1) % SIZE] - before);
      out[frame] = (this.#gain / FADE) * Math.min(Math.max(sample, -LOUDEST), LOUDEST);
      this.#read += stride;
    }
    return true;
  }
});
