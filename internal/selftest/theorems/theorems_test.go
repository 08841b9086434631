package theorems

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
)

func TestEveryTheoremComesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		outcomes, err := Run(t.Context(), 1)
		if err != nil {
			t.Fatal(err)
		}
		var text strings.Builder
		if failed, err := Print(&text, outcomes); failed > 0 || err != nil || !strings.Contains(text.String(), "not proofs") {
			t.Errorf("%d failed, error %v:\n%s", failed, err, &text)
		}
		for _, o := range outcomes {
			roles := map[string]bool{}
			for _, setup := range o.Observations {
				roles[setup.Role] = true
			}
			if !roles[experiment] || !roles[control] {
				t.Errorf("%s lacks an experiment or a control", o.Name)
			}
		}
	})
}

func TestAFalseClaimDoesNotComeOut(t *testing.T) {
	b := bench{t.Context(), 1}
	outcomes, err := perform([]theorem{{name: "k = 2 decides", setups: []setup{
		{control, "k = 1", b.meets(proposing(1), consensusSpec)},
		{experiment, "k = 2", b.meets(proposing(2), consensusSpec)},
	}}})
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	if failed, _ := Print(&text, outcomes); failed != 1 || strings.Count(text.String(), "SURPRISE") != 1 {
		t.Errorf("%d failed:\n%s", failed, &text)
	}
}

func TestASetupThatCannotRunGivesNoOutcome(t *testing.T) {
	cause := errors.New("no nodes")
	outcomes, err := perform([]theorem{{setups: []setup{{observe: func() (string, bool, error) { return "", false, cause }}}}})
	if outcomes != nil || !errors.Is(err, cause) {
		t.Errorf("outcomes %v, error %v", outcomes, err)
	}
}
