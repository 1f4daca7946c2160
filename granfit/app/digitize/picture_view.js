// A picture with marks on it. It reports what the user does, and picture_view.py tells it what to draw.
// A position is a pixel of the picture itself: its column and row, counted from 0 at the top left.
// The middle of that pixel lies half a pixel from its corner, which is where a mark is drawn.

const REACH = 6; // screen pixels within which a press takes hold of a mark
const LEAST_DRAG = 4; // screen pixels; a smaller movement is a click
const MAGNIFIER = 160; // its width and height on the screen
const GAP = 28; // between the pointer and the magnifier
const MOST_ZOOM = 16;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const within = (value, least, most) => Math.min(Math.max(value, least), most);

export default {
  template: `
    <div ref="window" tabindex="0" style="overflow: auto; outline: none; display: flex" @keydown="onKey">
      <div v-show="width" style="position: relative; flex: none; margin: auto; user-select: none"
           :style="{ width: width * scale + 'px', height: height * scale + 'px' }">
        <img ref="picture" alt="The figure" draggable="false" @load="onLoad"
             style="width: 100%; height: 100%; max-width: none; display: block; background: white" />
        <svg :viewBox="'-0.5 -0.5 ' + width + ' ' + height" preserveAspectRatio="none"
             style="position: absolute; inset: 0; width: 100%; height: 100%; cursor: crosshair; touch-action: none"
             :font-size="12 / scale" :stroke-width="1.5 / scale" paint-order="stroke"
             @pointerdown="onPress" @pointermove="onMove" @pointerup="onRelease"
             @pointercancel="press = dragged = null" @pointerleave="magnified = null">
          <g v-for="line in grid" class="grid-line" stroke="#0891b2">
            <line :x1="line.start[0]" :y1="line.start[1]" :x2="line.end[0]" :y2="line.end[1]"
                  :stroke-width="1 / scale" :opacity="line.label ? 0.6 : 0.22" />
            <text :x="line.label_at[0] + 3 / scale" :y="line.label_at[1] + (line.of_y ? 13 : -4) / scale"
                  fill="#0e7490" stroke="white" :stroke-width="3 / scale">{{ line.label }}</text>
          </g>
          <g v-for="mark in shownMarks" class="mark" :opacity="mark.movable ? 1 : 0.7" :stroke="mark.colour"
             :data-pixel="mark.pixel.join()" :transform="'translate(' + mark.pixel.join() + ')'">
            <circle :r="(mark.selected ? 7 : 4) / scale" fill="none" />
            <circle :r="1 / scale" :fill="mark.colour" stroke="none" />
            <text :x="(6 + (mark.indent ?? 0)) / scale" :y="-18 / scale" :fill="mark.colour" font-weight="bold"
                  stroke="white" :stroke-width="3 / scale">{{ mark.label }}</text>
            <text v-if="mark.number" :x="-4 / scale" :y="16 / scale" text-anchor="end" :font-size="10 / scale"
                  :fill="mark.colour" stroke="white" :stroke-width="2 / scale">{{ mark.number }}</text>
          </g>
        </svg>
      </div>
      <canvas ref="magnifier" v-show="magnified" class="magnifier" width="${MAGNIFIER}" height="${MAGNIFIER}"
              style="position: fixed; z-index: 3000; pointer-events: none; border: 1px solid #475569;
                     border-radius: 4px; box-shadow: 0 2px 8px #0004"></canvas>
    </div>
  `,
  props: { marks: Array, grid: Array, placing: Boolean, unsaved: Boolean },
  emits: ["place", "choose", "move", "nudge", "erase", "undo", "point"],
  data: () => ({ width: 0, height: 0, room: [1, 1], zoom: 1, press: null, dragged: null, magnified: null }),
  computed: {
    scale() {
      return this.width ? this.zoom * Math.min(this.room[0] / this.width, this.room[1] / this.height) : 1;
    },
    shownMarks() {
      const dragged = this.dragged;
      return this.marks.map((mark) =>
        mark.movable && mark.index === dragged?.index ? { ...mark, pixel: dragged.pixel } : mark,
      );
    },
  },
  watch: {
    marks() {
      if (!this.press) this.dragged = null;
      const selected = this.marks.find((mark) => mark.selected);
      if (this.followsKeys && selected) this.magnify(selected.pixel);
      else if (this.magnified) this.magnify(this.magnified);
    },
  },
  mounted() {
    const view = this.$refs.window;
    this.observer = new ResizeObserver(() => {
      if (view.offsetWidth) this.room = [view.offsetWidth - 4, view.offsetHeight - 4];
    });
    this.observer.observe(view);
    view.addEventListener("blur", () => (this.magnified = null));
    window.addEventListener("beforeunload", this.askBeforeLeaving);
  },
  unmounted() {
    this.observer.disconnect();
    window.removeEventListener("beforeunload", this.askBeforeLeaving);
  },
  methods: {
    show(address) {
      this.$refs.picture.src = address;
    },
    onLoad({ target }) {
      [this.width, this.height, this.zoom] = [target.naturalWidth, target.naturalHeight, 1];
    },
    async zoomBy(factor) {
      const view = this.$refs.window;
      const across = (view.scrollLeft + view.clientWidth / 2) / view.scrollWidth;
      const down = (view.scrollTop + view.clientHeight / 2) / view.scrollHeight;
      this.zoom = within(this.zoom * factor, 1, MOST_ZOOM);
      await this.$nextTick();
      view.scrollTo(across * view.scrollWidth - view.clientWidth / 2, down * view.scrollHeight - view.clientHeight / 2);
    },
    askBeforeLeaving(event) {
      if (this.unsaved) event.preventDefault();
    },

    pixelUnder(event) {
      // offsetX and clientWidth are rounded, and so would miss by a pixel.
      const box = this.$refs.picture.getBoundingClientRect();
      return [
        within(Math.floor(((event.clientX - box.left) / box.width) * this.width), 0, this.width - 1),
        within(Math.floor(((event.clientY - box.top) / box.height) * this.height), 0, this.height - 1),
      ];
    },
    markNear([x, y]) {
      const distance = ({ pixel }) => Math.hypot(pixel[0] - x, pixel[1] - y) * this.scale;
      const near = this.marks.filter((mark) => mark.movable && distance(mark) <= REACH);
      // Both axes may have a point at the origin, and then the chosen one is meant.
      return near.sort((a, b) => distance(a) - distance(b) || b.selected - a.selected)[0];
    },
    onPress(event) {
      if (event.button !== 0) return;
      const pixel = this.pixelUnder(event);
      this.press = { pixel, mark: this.markNear(pixel), at: [event.clientX, event.clientY] };
      this.dragged = null;
      event.currentTarget.setPointerCapture(event.pointerId);
      this.$refs.window.focus({ preventScroll: true });
    },
    onMove(event) {
      const [pixel, press] = [this.pixelUnder(event), this.press];
      if (press?.mark) {
        const travel = Math.hypot(event.clientX - press.at[0], event.clientY - press.at[1]);
        if (this.dragged || travel >= LEAST_DRAG) this.dragged = { index: press.mark.index, pixel };
      }
      this.followsKeys = false;
      this.magnify(pixel);
      this.$emit("point", { pixel });
    },
    onRelease() {
      const press = this.press;
      this.press = null;
      if (!press) return;
      if (this.dragged) this.$emit("move", this.dragged);
      else if (press.mark && !this.placing) this.$emit("choose", { index: press.mark.index });
      else this.$emit("place", { pixel: press.pixel });
    },
    onKey(event) {
      if (event.key in ARROWS && this.marks.some((mark) => mark.selected)) {
        this.followsKeys = true;
        this.$emit("nudge", { step: ARROWS[event.key] });
      } else if (event.key === "Delete" || event.key === "Backspace") this.$emit("erase");
      else if (event.key.toLowerCase() === "z" && (event.ctrlKey || event.metaKey)) this.$emit("undo");
      else return;
      event.preventDefault();
    },

    magnify([x, y]) {
      this.magnified = [x, y];
      const canvas = this.$refs.magnifier;
      const box = this.$refs.picture.getBoundingClientRect();
      const [left, top] = [box.left + (x + 0.5) * this.scale, box.top + (y + 0.5) * this.scale];
      const fitsRight = left + GAP + MAGNIFIER < window.innerWidth;
      canvas.style.left = (fitsRight ? left + GAP : left - GAP - MAGNIFIER) + "px";
      canvas.style.top = (top > GAP + MAGNIFIER ? top - GAP - MAGNIFIER : top + GAP) + "px";

      const [pen, middle] = [canvas.getContext("2d"), MAGNIFIER / 2];
      const enlarged = Math.max(2, Math.round(5 * this.scale));
      const place = ([column, row]) => [middle + (column - x) * enlarged, middle + (row - y) * enlarged];
      pen.fillStyle = "white";
      pen.fillRect(0, 0, MAGNIFIER, MAGNIFIER);
      pen.imageSmoothingEnabled = false;
      pen.drawImage(this.$refs.picture, ...place([-0.5, -0.5]), this.width * enlarged, this.height * enlarged);
      pen.lineWidth = 2;
      for (const mark of this.shownMarks) {
        pen.strokeStyle = mark.colour;
        pen.beginPath();
        pen.arc(...place(mark.pixel), 6, 0, 2 * Math.PI);
        pen.stroke();
      }
      pen.fillStyle = "#dc262699";
      pen.fillRect(middle - 1, 0, 2, MAGNIFIER);
      pen.fillRect(0, middle - 1, MAGNIFIER, 2);
    },
  },
};
