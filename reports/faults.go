package reports

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/nemesis"
)

// faultTitle names a fault and whom it hit. Its value is free detail, so one in
// another shape than the runner's is passed over.
func faultTitle(e checker.Episode) string {
	var detail struct {
		Groups                           [][]string
		Links                            [][2]string
		Process, Offset, Strobe, Version string
		Power                            *int
		Command                          []string
		Torn                             bool
	}
	if json.Unmarshal(e.Value, &detail.Groups) != nil && json.Unmarshal(e.Value, &detail) != nil {
		detail.Groups, detail.Links = nil, nil
	}
	whom := display.Names(e.Nodes, 6)
	if len(detail.Groups) > 0 {
		var sides []string
		for _, group := range detail.Groups {
			sides = append(sides, display.Names(group, 6))
		}
		whom = strings.Join(sides, " | ")
	} else if len(detail.Links) > 0 {
		whom = linksText(detail.Links)
	}
	if detail.Process != "" {
		whom = display.Name(detail.Process) + " on " + whom
	}
	switch {
	case detail.Strobe != "":
		whom += ", to and fro by " + display.Name(detail.Offset) + " every " + display.Name(detail.Strobe)
	case detail.Offset != "":
		whom += ", by " + display.Name(detail.Offset)
	case e.Kind == string(nemesis.RunProgram):
		whom += ": " + display.Line(strings.Join(detail.Command, " "), 60)
	case e.Kind == string(nemesis.SetPower) && detail.Power != nil:
		whom += fmt.Sprint(" to ", *detail.Power)
	case e.Kind == string(nemesis.Upgrade):
		whom += " to " + display.Name(detail.Version)
	case detail.Torn:
		whom += ", torn"
	}
	return display.Line(strings.TrimSpace(display.Name(e.Kind)+" "+whom), 160)
}

// linksText joins the senders that have the same receivers: "a, b → c".
func linksText(links [][2]string) string {
	var senders []string
	receivers := map[string][]string{}
	for _, link := range links {
		if receivers[link[0]] = append(receivers[link[0]], link[1]); len(receivers[link[0]]) == 1 {
			senders = append(senders, link[0])
		}
	}
	var parts []string
	for len(senders) > 0 {
		to := receivers[senders[0]]
		var from []string
		senders = slices.DeleteFunc(senders, func(sender string) bool {
			same := slices.Equal(receivers[sender], to)
			if same {
				from = append(from, sender)
			}
			return same
		})
		parts = append(parts, display.Names(from, 6)+" → "+display.Names(to, 6))
	}
	return strings.Join(parts, "; ")
}

func faultEffect(e checker.Episode) string {
	effect := "effect not confirmed"
	if e.Confirmed {
		effect = display.Line(e.Evidence, 240)
	}
	if e.Disconnected > 0 || (nemesis.Kind(e.Kind).OnDisks() || nemesis.Kind(e.Kind).FailsCalls() || e.Kind == string(nemesis.ExpectHalt)) && e.EndEvidence != "" {
		effect += "; at its end " + display.Line(e.EndEvidence, 400)
	}
	if !e.Ended {
		effect = "never undone; " + effect
	}
	return effect
}
