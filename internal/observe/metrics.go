package observe

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/btjepsen/btjepsen/checker"
)

// Metrics serves what an observation sees to Prometheus. A nil one counts nothing.
type Metrics struct {
	http.Handler
	height, up, stalled      *prometheus.GaugeVec
	failures, stalls, judged *prometheus.CounterVec
	reorgs                   *prometheus.HistogramVec
	forked                   prometheus.Gauge
	forks                    prometheus.Counter
}

// NewMetrics begins every count at zero, so that a rate sees its first event.
func NewMetrics(nodes []*Node) *Metrics {
	registry := prometheus.NewRegistry()
	with := promauto.With(registry)
	gauge := func(name, help string) *prometheus.GaugeVec {
		return with.NewGaugeVec(prometheus.GaugeOpts{Namespace: "btjepsen", Name: name, Help: help}, []string{"node"})
	}
	counter := func(name, help, label string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Namespace: "btjepsen", Name: name, Help: help}, []string{label})
	}
	m := &Metrics{
		Handler:  promhttp.HandlerFor(registry, promhttp.HandlerOpts{}),
		height:   gauge("head_height", "Height of the node's head."),
		up:       gauge("node_up", "Whether the last read of the node succeeded."),
		stalled:  gauge("stalled", "Whether the node has shown no new block for a whole window."),
		failures: counter("read_failures_total", "Reads that failed.", "node"),
		stalls:   counter("stalls_total", "Stalls that began.", "node"),
		judged:   counter("periods_total", "Periods that were judged.", "outcome"),
		reorgs: with.NewHistogramVec(prometheus.HistogramOpts{
			Namespace: "btjepsen", Name: "reorg_depth_blocks", Help: "Blocks replaced in each reorganisation.", Buckets: prometheus.ExponentialBuckets(1, 2, 8),
		}, []string{"node"}),
		forked: with.NewGauge(prometheus.GaugeOpts{Namespace: "btjepsen", Name: "forked", Help: "Whether two nodes are on different branches."}),
		forks:  with.NewCounter(prometheus.CounterOpts{Namespace: "btjepsen", Name: "forks_total", Help: "Forks that began."}),
	}
	for _, node := range nodes {
		m.stalled.WithLabelValues(node.Name)
		m.failures.WithLabelValues(node.Name)
		m.stalls.WithLabelValues(node.Name)
		m.reorgs.WithLabelValues(node.Name)
	}
	for _, outcome := range []checker.Outcome{checker.Pass, checker.Violation, checker.Inconclusive} {
		m.judged.WithLabelValues(string(outcome))
	}
	return m
}

func one(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// Judged counts the verdict on a period.
func (m *Metrics) Judged(outcome checker.Outcome) {
	if m != nil {
		m.judged.WithLabelValues(string(outcome)).Inc()
	}
}

func (m *Metrics) head(node string, height int64) {
	if m != nil {
		m.height.WithLabelValues(node).Set(float64(height))
	}
}

func (m *Metrics) read(node string, ok bool) {
	if m != nil {
		m.up.WithLabelValues(node).Set(one(ok))
		m.failures.WithLabelValues(node).Add(one(!ok))
	}
}

func (m *Metrics) reorganised(node string, depth int64) {
	if m != nil {
		m.reorgs.WithLabelValues(node).Observe(float64(depth))
	}
}

func (m *Metrics) stall(node string, began bool) {
	if m != nil {
		m.stalled.WithLabelValues(node).Set(one(began))
		m.stalls.WithLabelValues(node).Add(one(began))
	}
}

func (m *Metrics) fork(began bool) {
	if m != nil {
		m.forked.Set(one(began))
		m.forks.Add(one(began))
	}
}
