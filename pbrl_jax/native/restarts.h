// filters/frequency/restarts.py: when the bank's last filter starts afresh.
#pragma once

#include "selection.h"

namespace pbrl {

class Restarts {
 public:
  explicit Restarts(const Lane& lane)
      : usual_(*lane.array<float>("memory.restarter.watch.usual")),
        harm_(*lane.array<float>("memory.restarter.watch.harm")),
        rise_(lane.option<float>("restart_rise")),
        leader_rise_(lane.option<float>("leader_rise")),
        usual_memory_(lane.option<float>("usual_memory")),
        harm_ratio_(lane.option<float>("harm_ratio")),
        harm_memory_(lane.option<float>("harm_memory")),
        restart_loss_(lane.option<float>("restart_loss")),
        lag_(lane.option<float>("restart_lag")),
        echo_loss_(lane.option<float>("echo_loss")),
        pause_loss_(lane.option<float>("pause_loss")) {}

  void review(const std::vector<Spectrum>& errors, int leader, float* losses) {
    const float power = mean_power(errors[kRestarting]);
    const float harm = harm_memory_ * harm_ + power - harm_ratio_ * mean_power(errors[kZero]);
    const bool leads = leader == kRestarting, has_risen = power > (leads ? leader_rise_ : rise_) * usual_;
    const bool lags = losses[kRestarting] > lag_ && losses[kZero] > echo_loss_;
    from_zero = harm > 0, restarts = has_risen || lags || (!leads && from_zero), hands_over = has_risen && leads;
    if (hands_over) losses[kCorrected] -= losses[kSteady], losses[kSteady] = 0;
    usual_ = has_risen ? power : usual_memory_ * usual_ + (1 - usual_memory_) * power;
    harm_ = has_risen ? 0 : std::min(harm, 0.0f);
    losses[kRestarting] =
        std::min(restarts ? restart_loss_ : losses[kRestarting], leader == kZero ? pause_loss_ : lag_);
  }

  bool restarts = false, from_zero = false, hands_over = false;

 private:
  static float mean_power(const Spectrum& error) {
    const int64_t last = error.re.size() - 1;
    const float *re = error.re.data(), *im = error.im.data();
    return (dot(re, re, last) + dot(im, im, last) + error.power(last)) / (last + 1);
  }

  float &usual_, &harm_;
  const float rise_, leader_rise_, usual_memory_, harm_ratio_, harm_memory_, restart_loss_, lag_, echo_loss_,
      pause_loss_;
};

}  // namespace pbrl
