package deserver;

import deserver.v1.Result;
import deserver.v1.Spec;
import deserver.v1.Variable;

/** Names something in a message that a server of revision 0 would drop, or gives null. */
final class LaterFeatures {
  private LaterFeatures() {}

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
