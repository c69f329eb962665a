// The Vue component of page.html. Python sets form, scene, frame, busy and most_bytes.

const STRATEGY_NAMES = { none: "none: only clicks and timeline" };
const GRID_NAMES = { colombia: "colombia (downloads once)" };
const parsed = (text) => Object.freeze(JSON.parse(text));

module.exports = {
  data: () => ({
    values: {}, problem: "", wanted: "", editing: false, draft: "", seconds: 0,
    selected: null, hovered: null, anchor: "",
  }),

  computed: {
    options() { return parsed(this.form); },
    grid() { return parsed(this.scene); },
    now() { return parsed(this.frame); },
    charts() { return Object.freeze(chartsOf(this.now)); },
    legends() { return [busColouring(this.grid, this.now).legend, lineColouring(this.grid, this.now).legend]; },
    log() { return [...this.now.log].reverse(); },
    hasJunctions() { return this.now.buses.demand.some((demand, row) => !demand && !this.now.buses.generates[row]); },
    hint() {
      const { ending, next } = this.now;
      if (ending) return ending.kind === "end" ? `${ending.title}. ${ending.text}` : "Click what was removed to restore it.";
      const invitation = "Click a bus or a line to remove, protect or restore it.";
      return next ? `Next target: ${elementName(this.grid, next)}. ${invitation}` : invitation;
    },
    card() {
      const element = this.selected || this.hovered;
      return this.exists(element) && this.anchor ? describe(this.grid, this.now, element) : null;
    },
  },

  watch: {
    form(_, before) {
      const old = JSON.parse(before);
      this.values = { ...this.options.values };
      if (old.text !== this.options.text) this.draft = this.options.text;
      if (old.epoch !== this.options.epoch) this.editing = false;
    },
    scene() { this.show(); },
    frame() { this.show(); },
    busy() { this.seconds = 0; },
  },

  created() {
    this.values = { ...this.options.values };
    this.draft = this.options.text;
  },

  mounted() {
    this.map = new GridMap(this.$refs.map, {
      hover: (element) => { this.hovered = element; },
      select: this.select,
      painted: this.painted,
    });
    this.resizing = new ResizeObserver(() => this.map.repaint());
    this.resizing.observe(this.$refs.map);
    this.ticking = setInterval(() => { this.seconds += this.busy ? 1 : 0; }, 1000);
    // A canvas does not repaint its text when the font arrives.
    document.fonts.ready.then(() => this.map.repaint());
    this.show();
  },

  beforeDestroy() {
    this.resizing.disconnect();
    clearInterval(this.ticking);
    cancelAnimationFrame(this.map.due);
  },

  methods: {
    percent,
    clockTime,
    strategyName: (name) => STRATEGY_NAMES[name] || name,
    gridName: (name) => GRID_NAMES[name] || name,
    latest: (chart, { values }) => (values[values.length - 1] === null ? "–" : chart.format(values[values.length - 1])),

    exists(element) {
      return element && element.row < (element.kind === "bus" ? this.grid.ids : this.grid.ends[0]).length;
    },

    show() {
      if (this.map.show(this.grid, this.now) || !this.exists(this.selected)) this.select(null);
    },

    // The card goes on the side of its element that has more room.
    painted() {
      const [element, [width, height]] = [this.selected || this.hovered, this.map.camera.size];
      if (element) {
        const [x, y] = this.map.pixelOf(element).map((at, k) => Math.min(Math.max(at, 0), [width, height][k]));
        const across = x < width / 2 ? `left: ${x + 22}px` : `right: ${width - x + 22}px`;
        this.anchor = `${across}; top: ${y}px; transform: translateY(${(-100 * y) / height}%)`;
      }
      for (const canvas of this.$refs.charts) {
        drawChart(canvas, this.charts.find(({ key }) => key === canvas.dataset.chart));
      }
    },

    select(element) {
      this.selected = this.map.selected = element;
      this.map.repaint();
    },

    find() {
      const element = findElement(this.grid, this.wanted);
      this.problem = element ? "" : `The grid has no bus or line '${this.wanted}'. Type an id, or two with -- between.`;
      this.select(element);
      if (element) this.map.reveal(element);
    },

    zoom(factor) { this.map.zoomBy(factor); },
    ask(name, ...given) { this.request({ name, with: given }); },
    choose(key) { this.ask("choose", key, this.values[key]); },

    act(action) {
      this.ask("click", action, this.selected.kind, this.selected.row);
      this.select(null);
    },

    async sendFiles({ target }) {
      const files = [...target.files];
      const bytes = files.reduce((sum, file) => sum + file.size, 0);
      if (bytes > this.most_bytes) {
        this.problem = `The upload has ${Math.ceil(bytes / 2 ** 20)} MB, over the limit of ` +
          `${this.most_bytes / 2 ** 20} MB. Name the grid in a scenario instead.`;
      } else if (files.length) {
        try {
          this.upload(files.map((file) => file.name), await Promise.all(files.map((file) => file.arrayBuffer())));
        } catch (error) {
          this.problem = `${files[0].name} cannot be read: ${error.message}`;
        }
      }
      target.value = ""; // Else the same file, once mended, could not be chosen again.
    },

    // Python calls these two.
    jupyter_report(problem) {
      this.problem = problem;
      if (problem) this.values = { ...this.options.values };
    },

    jupyter_save(name, contents) {
      const link = document.createElement("a");
      Object.assign(link, { download: name, href: URL.createObjectURL(new Blob(contents)) }).click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    },
  },
};
