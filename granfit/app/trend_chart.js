// Holds the report's chart, granfit/report/templates/chart.js, and passes on what is chosen in it.
export default {
  template: '<div><div id="chart" ref="chart"></div></div>',
  props: { values: String },
  mounted() {
    this.show();
  },
  watch: {
    values() {
      this.show();
    },
  },
  methods: {
    show() {
      const values = JSON.parse(this.values);
      if (values) window.granfitChart(values, (choice) => this.$emit("choose", choice));
      else this.$refs.chart.replaceChildren();
    },
  },
};
