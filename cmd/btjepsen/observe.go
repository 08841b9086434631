package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/observe"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

func init() { commands = append(commands, newObserveCommand) }

func newObserveCommand() *cobra.Command {
	var (
		watch            observe.Watch
		options          runner.Options
		client           string
		requests         float64
		expect           string
		require, allow   []string
		rawReads, asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "observe --client TYPE [NAME=]URL...",
		Short: "Watch a running network, and report its forks and finality depth",
		Long: `Poll RPC endpoints into an ordinary history, and check it. Nothing is appended and
no fault is applied. Liveness is judged over the closing window, which should be
many blocks long. No part of a URL is stored or printed.`,
		Example: `  btjepsen observe --client evm --time 10m ours=http://10.0.0.5:8545 "provider=$PROVIDER_URL"`,
		RunE: func(cmd *cobra.Command, endpoints []string) error {
			if client == "" {
				return errors.New("give --client: evm, bitcoin or cometbft")
			}
			if !cmd.Flags().Changed("window") {
				watch.Window = watch.Time / 4
			}
			var err error
			watch.Claim, err = checker.ParseClaim(expect, require, allow)
			if err = errors.Join(err, watch.Validate()); err != nil {
				return err
			}
			if watch.Nodes, err = observe.Connect(client, watch.Head, requests, endpoints); err != nil {
				return err
			}
			watch.Patient = client != "cometbft" && !rawReads
			folder, err := runner.NewFolder(options, watch.System)
			if err != nil {
				return conclude(cmd, runner.Outcome{Err: err}, asJSON)
			}
			watch.WholeDepth = cmd.Flags().Changed("depth")
			watch.Progress = func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), text) }
			err = observe.Record(cmd.Context(), watch, folder.Writer())
			interrupted := err != nil && cmd.Context().Err() != nil
			if interrupted {
				err = nil
			}
			outcome := folder.Judge(func(r *checker.Result) checker.Verdict { return r.Meets(watch.Claim) }, err)
			outcome.Interrupted = interrupted
			return conclude(cmd, outcome, asJSON)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&client, "client", "", "the endpoints' RPC: evm, bitcoin or cometbft")
	flags.StringVar(&watch.Head, "head", "latest", "block that the evm client reads: latest, safe or finalized")
	flags.DurationVar(&watch.Time, "time", 2*time.Minute, "length of the observation")
	flags.DurationVar(&watch.Window, "window", 0, "closing window in which the endpoints must converge (default: a quarter of the time)")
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
