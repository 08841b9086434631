package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/observe"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

func init() { commands = append(commands, newObserveCommand) }

func newObserveCommand() *cobra.Command {
	var (
		watch            observe.Watch
		options          runner.Options
		client           string
		requests         float64
		expect, metrics  string
		require, allow   []string
		rawReads, asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "observe --client TYPE [NAME=]URL...",
		Short: "Watch a running network, and report its forks and finality depth",
		Long: `Poll RPC endpoints into an ordinary history, and check it. Nothing is appended and
no fault is applied. Liveness is judged over the closing window, which should be
many blocks long. Forks, reorganisations and stalls are printed as they happen.
No part of a URL is stored or printed.`,
		Example: `  btjepsen observe --client evm --time 10m ours=http://10.0.0.5:8545 "provider=$PROVIDER_URL"`,
		RunE: func(cmd *cobra.Command, endpoints []string) error {
			if client == "" {
				return errors.New("give --client: evm, bitcoin or cometbft")
			}
			endless := watch.Time == 0
			if !cmd.Flags().Changed("window") {
				watch.Window = cmp.Or(watch.Time/4, endlessWindow)
			}
			if endless {
				watch.Time = 4 * watch.Window
			}
			var err error
			watch.Claim, err = checker.ParseClaim(expect, require, allow)
			if err = errors.Join(err, watch.Validate()); err != nil {
				return err
			}
			if watch.Nodes, err = observe.Connect(client, watch.Head, requests, endpoints); err != nil {
				return err
			}
			if client != "cometbft" && !rawReads {
				watch.Dip = recorder.UsualDip
			}
			watch.WholeDepth = cmd.Flags().Changed("depth")
			watch.Progress = func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), text) }
			if metrics != "" {
				watch.Metrics = observe.NewMetrics(watch.Nodes)
				stop, err := serveMetrics(metrics, watch)
				if err != nil {
					return err
				}
				defer stop()
			}
			if endless {
				return observeWithoutEnd(cmd, watch, options, asJSON)
			}
			return conclude(cmd, observePeriod(cmd, watch, options, func(out io.Writer) error { return observe.Record(cmd.Context(), watch, out) }), asJSON)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&client, "client", "", "the endpoints' RPC: evm, bitcoin or cometbft")
	flags.StringVar(&watch.Head, "head", "latest", "block that the evm client reads: latest, safe or finalized")
	flags.DurationVar(&watch.Time, "time", 2*time.Minute, "length of the observation; 0 goes on without an end, and judges it in periods of four windows")
	flags.DurationVar(&watch.Window, "window", 0, "closing window in which the endpoints must converge (default: a quarter of the time, or 5m without an end)")
	flags.StringVar(&metrics, "metrics", "", "serve Prometheus metrics at this address, such as 127.0.0.1:9100")
	flags.DurationVar(&watch.Interval, "interval", time.Second, "pause between two reads of one endpoint")
	flags.IntVar(&watch.Depth, "depth", 64, "blocks to take in below the endpoints' last shared block")
	flags.Float64Var(&requests, "requests", 50, "most requests a second to each endpoint")
	flags.StringVar(&expect, "expect", "ec", "criterion to pass: sc or ec")
	addGuaranteeFlags(cmd, &require, &allow)
	flags.IntVar(&watch.Confirmations, "confirmations", 0, "judge each read without its last N blocks")
	flags.BoolVar(&rawReads, "raw-reads", false, "record a dip of the head during a reorganisation instead of asking again")
	flags.StringVar(&watch.System, "name", "observed", "name of the network in the store and the report")
	flags.StringVar(&options.Dir, "out", "", "folder for this observation (default store/NAME/TIME)")
	flags.BoolVar(&asJSON, "json", false, "print the result as JSON")
	return cmd
}

const endlessWindow = 5 * time.Minute

func serveMetrics(address string, watch observe.Watch) (stop func(), err error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("--metrics: %w", err)
	}
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", watch.Metrics)
	server := &http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }()
	watch.Progress(fmt.Sprintf("Metrics are at http://%s/metrics.", listener.Addr()))
	return func() { _ = server.Close() }, nil
}

// observePeriod stores and judges what record writes.
func observePeriod(cmd *cobra.Command, watch observe.Watch, options runner.Options, record func(io.Writer) error) runner.Outcome {
	folder, err := runner.NewFolder(options, watch.System)
	if err != nil {
		return runner.Outcome{Err: err}
	}
	err = record(folder.Writer())
	interrupted := err != nil && cmd.Context().Err() != nil
	if interrupted {
		err = nil
	}
	outcome := folder.Judge(func(r *checker.Result) checker.Verdict { return r.Meets(watch.Claim) }, err)
	outcome.Interrupted = interrupted
	return outcome
}

// observeWithoutEnd keeps the folder of each period that did not pass, and of the last that did. When it
// is interrupted it shows the last period with a violation, or else the last whole one.
func observeWithoutEnd(cmd *cobra.Command, watch observe.Watch, options runner.Options, asJSON bool) error {
	ctx := cmd.Context()
	series, err := observe.Begin(ctx, watch)
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	} else if err != nil {
		return failure(err)
	}
	cmd.Annotations = map[string]string{endsOnInterrupt: ""}
	watch.Progress(fmt.Sprintf("Observing until an interrupt, in periods of %s; liveness is judged over the last %s of each.", watch.Time, watch.Window))
	options = runner.Options{Store: options.Dir}
	var shown runner.Outcome
	for passed := ""; ctx.Err() == nil; series.Advance(ctx) {
		o := observePeriod(cmd, watch, options, func(out io.Writer) error { return series.Record(ctx, out) })
		if o.Violated() || shown.Dir == "" || !shown.Violated() && !o.Interrupted {
			shown = o
		}
		if o.Err != nil {
			return conclude(cmd, o, asJSON)
		} else if o.Interrupted {
			break
		}
		watch.Metrics.Judged(o.Verdict.Outcome)
		watch.Progress(fmt.Sprintf("%s  period judged: %s; %s", time.Now().Format(time.DateTime), o.Verdict.Outcome, display.Text(o.Dir)))
		if o.Verdict.Outcome == checker.Pass {
			if err := os.RemoveAll(passed); err != nil {
				return failure(err)
			}
			passed = o.Dir
		}
	}
	return conclude(cmd, shown, asJSON)
}
