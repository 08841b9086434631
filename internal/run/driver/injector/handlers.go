package injector

import (
	"context"
	"strings"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

// A handler applies and undoes one fault, and keeps what it needs in between.
type handler interface {
	// apply returns the evidence of the fault's effect, or nothing if that is known only at its end.
	apply(ctx context.Context, in *Injector, f *Fault) (evidence string, err error)
	// undo also writes the line that ends the fault.
	undo(ctx context.Context, in *Injector, f *Fault) error
}

// handlerFor has a case for each row of package faultspec but the commands on the chain. It returns nil for any other kind.
func handlerFor(f nemesis.Fault) handler {
	switch f.Kind {
	case nemesis.Partition:
		return &linkFault{rule: hosting.Rule{Drop: 1}}
	case nemesis.Loss:
		return &linkFault{rule: hosting.Rule{Drop: f.Share}}
	case nemesis.Delay:
		return &linkFault{rule: hosting.Rule{Delay: f.Delay, Jitter: f.Jitter}}
	case nemesis.Reset:
		return &linkFault{rule: hosting.Rule{Reset: true}}
	case nemesis.Bandwidth:
		return &linkFault{rule: hosting.Rule{Bandwidth: int64(f.Bandwidth)}}
	case nemesis.Kill:
		return processFault{hosting.Signaller.Kill, down, "is gone", nil}
	case nemesis.Stop:
		return shutDown
	case nemesis.Wipe:
		return processFault{hosting.Signaller.Kill, down, "is gone", (*Injector).wipe}
	case nemesis.PowerCut:
		return processFault{hosting.Signaller.Kill, down, "is gone", (*Injector).dropUnsynced}
	case nemesis.Pause:
		return processFault{hosting.Signaller.Pause, paused, "stands still", nil}
	case nemesis.MessageDrop, nemesis.MessageDelay, nemesis.MessageDuplicate, nemesis.MessageReorder, nemesis.MessageDropOne:
		return messageFault{Kind: strings.TrimPrefix(string(f.Kind), "msg-"), Share: f.Share, Delay: f.Delay, Nth: f.Nth}
	case nemesis.DiskFull:
		return &diskFault{disk: hosting.DiskFault{Full: true}, calls: "writes that found no space"}
	case nemesis.DiskError:
		return &diskFault{disk: hosting.DiskFault{Errors: f.Share}, calls: "writes and syncs that failed with EIO"}
	case nemesis.DiskSlow:
		return &diskFault{disk: hosting.DiskFault{Delay: f.Delay}, calls: "syncs that were held up"}
	case nemesis.Clock:
		return clockFault{Offset: f.Offset, Strobe: f.Strobe}
	case nemesis.MemoryLimit:
		return limitFault{hosting.Memory, int64(f.Memory)}
	case nemesis.FileLimit:
		return limitFault{hosting.OpenFiles, int64(f.OpenFiles)}
	case nemesis.Upgrade, nemesis.Reconfigure:
		return &operation{stops: true}
	case nemesis.RunProgram, nemesis.SendRequest:
		return &operation{stops: f.Restart}
	case nemesis.Join:
		return joining{}
	case nemesis.Leave:
		return &leaving{}
	case nemesis.SetPower:
		return voting{}
	case nemesis.ExpectHalt:
		return expectedHalt{}
	}
	return nil
}
