package deserver;

import com.google.protobuf.Message;
import deserver.v1.Result;
import deserver.v1.Spec;
import deserver.v1.Variable;
import java.util.List;
import java.util.Map;

/** Names something in a message that an older server would drop, or gives null. */
final class LaterFeatures {
  private static final Map<String, Integer> LAST_OF_REVISION_1 =
      Map.of(
          "Spec", 18, "Variable", 5, "RealRange", 7, "IntegerRange", 5,
          "Choice", 2, "Limit", 5, "NamedObjective", 2, "Series", 5);

  private LaterFeatures() {}

  /** A field of a spec, at any depth, that revision 2 added. The rest are of revision 1. */
  static String ofRevision2(Message message) {
    for (var entry : message.getAllFields().entrySet()) {
      var field = entry.getKey();
      if (field.getNumber() > LAST_OF_REVISION_1.get(message.getDescriptorForType().getName())) {
        return field.getName();
      }
      List<?> parts = field.isRepeated() ? (List<?>) entry.getValue() : List.of(entry.getValue());
      for (Object part : parts) {
        String name =
            part instanceof Message && !field.isMapField() ? ofRevision2((Message) part) : null;
        if (name != null) {
          return name;
        }
      }
    }
    return null;
  }

  static String in(Spec spec) {
    if (spec.getObjectivesCount() > 0) {
      return "objectives";
    } else if (spec.getLimitsCount() > 0) {
      return "limits";
    } else if (spec.getRulesCount() > 0) {
      return "rules";
    } else if (spec.getObservationsCount() > 0) {
      return "observations";
    } else if (spec.getTimeoutSeconds() != 0) {
      return "a timeout";
    }
    for (Variable each : spec.getVariablesList()) {
      if (each.getReal().hasStep() || each.getInteger().hasStep()) {
        return "steps";
      } else if (each.getReal().getValuesCount() + each.getInteger().getValuesCount() > 0) {
        return "catalogues";
      } else if (!each.getWhen().isEmpty()) {
        return "conditional variables";
      }
    }
    return null;
  }

  static String in(Result result) {
    if (result.getOutputsCount() > 0) {
      return "outputs";
    } else if (result.getPredictionsCount() > 0) {
      return "predictions";
    }
    return result.getXCount() > 0 ? "a result's point" : null;
  }
}
