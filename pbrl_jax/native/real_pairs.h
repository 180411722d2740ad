// Complex data for a filter whose mathematics is real: the class RealPairs.
#pragma once

#include "filtering.h"

namespace pbrl {

using ComplexNumber = std::complex<float>;

class RealPairs final : public Method<ComplexNumber> {
 public:
  RealPairs(const Lane& lane, std::unique_ptr<Method<float>> method)
      : taps_(lane.size("weights", 0)),
        weights_(lane.array<ComplexNumber>("weights", {taps_})),
        method_(std::move(method)),
        rows_(4 * taps_) {
    require(lane.size("real.weights", 0) == 2 * taps_, "real.weights", "has the wrong shape");
  }

  void adapt(const SamplesOf<ComplexNumber>& samples) override {
    for (int64_t i = 0; i < samples.count; ++i) {
      samples.prediction[i] = predict(samples.x(i));
      float y[] = {samples.y[i].real(), samples.y[i].imag()}, predictions[2], exponents[2];
      const Samples pair{rows_.data(), y, 2 * taps_, 2, predictions, exponents};
      method_->adapt(pair.part(0, 1)), method_->adapt(pair.part(1, 1));
      samples.exponent[i] = (exponents[0] + exponents[1]) / 2;
    }
    const float* real = method_->weights();
    for (int64_t k = 0; k < taps_; ++k) weights_[k] = {real[k], real[taps_ + k]};
  }

  // It leaves the two real regressors in `rows_`.
  ComplexNumber predict(const ComplexNumber* x) override {
    float *first = rows_.data(), *second = first + 2 * taps_;
    for (int64_t k = 0; k < taps_; ++k) {
      first[k] = second[taps_ + k] = x[k].real();
      second[k] = x[k].imag(), first[taps_ + k] = -x[k].imag();
    }
    return {method_->predict(first), method_->predict(second)};
  }

  const ComplexNumber* weights() const override { return weights_; }
  void save() override { method_->save(); }

 private:
  const int64_t taps_;
  ComplexNumber* const weights_;
  const std::unique_ptr<Method<float>> method_;
  std::vector<float> rows_;
};

}  // namespace pbrl
