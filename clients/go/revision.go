package deserver

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "deserver/gen/deserverv1"
)

// require refuses to go on with a server that would drop the feature, if one is named.
func (c *Client) require(ctx context.Context, feature string, revision int32) error {
	if feature == "" || c.revision.Load() >= revision {
		return nil
	}
	reply, err := c.Service.ListAlgorithms(ctx, &pb.ListAlgorithmsRequest{})
	if err != nil {
		return err
	}
	if reply.ProtocolRevision < revision {
		return status.Errorf(codes.Unimplemented, "the server at %s is too old for %s: upgrade it",
			c.connection.Target(), feature)
	}
	c.revision.Store(reply.ProtocolRevision)
	return nil
}

// laterInSpec names something that a server of revision 0 would drop, or returns "".
func laterInSpec(spec *pb.Spec) string {
	switch {
	case len(spec.GetObjectives()) > 0:
		return "objectives"
	case len(spec.GetLimits()) > 0:
		return "limits"
	case len(spec.GetRules()) > 0:
		return "rules"
	case len(spec.GetObservations()) > 0:
		return "observations"
	case spec.GetTimeoutSeconds() != 0:
		return "a timeout"
	}
	for _, each := range spec.GetVariables() {
		switch {
		case each.GetReal().GetStep() != 0 || each.GetInteger().GetStep() != 0:
			return "steps"
		case len(each.GetReal().GetValues())+len(each.GetInteger().GetValues()) > 0:
			return "catalogues"
		case each.GetWhen() != "":
			return "conditional variables"
		}
	}
	return ""
}

var lastOfRevision1 = map[protoreflect.Name]protoreflect.FieldNumber{
	"Spec": 18, "Variable": 5, "RealRange": 7, "IntegerRange": 5,
	"Choice": 2, "Limit": 5, "NamedObjective": 2, "Series": 5,
}

// fieldOfRevision2 names a field of a spec, at any depth, that a server of revision 1 would drop,
// or returns "".
func fieldOfRevision2(message protoreflect.Message) (name string) {
	message.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case field.Number() > lastOfRevision1[message.Descriptor().Name()]:
			name = string(field.Name())
		case field.Message() == nil || field.IsMap():
		case field.IsList():
			for at := 0; name == "" && at < value.List().Len(); at++ {
				name = fieldOfRevision2(value.List().Get(at).Message())
			}
		default:
			name = fieldOfRevision2(value.Message())
		}
		return name == ""
	})
	return name
}

// laterInResult is as laterInSpec.
func laterInResult(result *pb.Result) string {
	switch {
	case len(result.Outputs) > 0:
		return "outputs"
	case len(result.Predictions) > 0:
		return "predictions"
	case len(result.X) > 0:
		return "a result's point"
	}
	return ""
}
