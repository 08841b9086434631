package reports

import (
	"fmt"
	"strings"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/classmap"
)

func levelName(l classmap.Level) string {
	switch l {
	case classmap.StrongLevel:
		return "SC, k = 1"
	case classmap.FrugalLevel:
		return "EC, frugal"
	case classmap.ProdigalLevel:
		return "EC, prodigal"
	case classmap.NoLevel:
		return "neither"
	default:
		return "inconclusive"
	}
}

// observedName claims no more of the oracle than was measured.
func observedName(o classmap.Observed) string {
	switch {
	case o.Criterion == checker.EC && o.Oracle.Kind == checker.Forking:
		return "EC, forking"
	case o.Level == classmap.StrongLevel && !o.Oracle.Measured:
		return "SC"
	}
	return levelName(o.Level)
}

// missed names the parts of its claim that a system broke, or is empty.
func missed(o classmap.Observed) string {
	var parts []string
	for _, name := range o.Broken {
		parts = append(parts, display.Name(name.Title()))
	}
	if o.TooWide {
		parts = append(parts, "its bound on k")
	}
	if len(parts) == 0 {
		return ""
	}
	return "misses " + strings.Join(parts, ", ")
}

func cellText(o classmap.Observed) string {
	if o.Runs == 0 {
		return "–"
	}
	text := fmt.Sprintf("%s; k: %s; depth %s", observedName(o), forkWidth(o.Oracle), display.Number(o.Measures.FinalityDepth))
	if broken := missed(o); broken != "" {
		text += "; " + broken
	}
	return text
}
