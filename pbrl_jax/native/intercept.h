// A constant term for any filter: the class Centred.
#pragma once

#include "filtering.h"

namespace pbrl {

template <class Number>
class Centred final : public Method<Number> {
  static constexpr int kParts = sizeof(Number) / sizeof(float), kWindow = 15;
  static constexpr int kOutputsAt = 4, kSizesAt = kOutputsAt + kWindow, kXAt = kSizesAt + kWindow;  // in PackedMeans

 public:
  Centred(const Lane& lane, std::unique_ptr<Method<Number>> method)
      : taps_(lane.size("inner.weights", 0)),
        memory_(lane.option<float>("means_memory")),
        outlier_(lane.option<float>("means_outlier")),
        pace_step_(1 / lane.option<float>("means_pace_memory")),
        lead_(lane.option<float>("means_lead") / taps_),
        fastest_(lane.option<float>("means_fastest")),
        packed_(lane.array<Number>("means.numbers", {kXAt + taps_})),
        mean_x_(parts(packed_ + kXAt)),
        mean_y_(packed_[0]),
        count_(*parts(packed_ + 1)),
        taken_(*parts(packed_ + 2)),
        size_(*parts(packed_ + 3)),
        first_outputs_(packed_ + kOutputsAt),
        stored_sizes_(packed_ + kSizesAt),
        method_(std::move(method)),
        weights_(method_->weights()),
        centred_(taps_),
        scaled_(taps_) {
    require(count_ >= 0, "means.count", "is negative");
    for (int part = 0; part < kParts; ++part) {
      for (int age = 0; age < kWindow; ++age) sizes_[part][kWindow - 1 - age] = parts(stored_sizes_ + age)[part];
      sizes_[part][kWindow] = INFINITY;
    }
    set_count(std::min(count_ + 1, memory_));
  }

  void adapt(const SamplesOf<Number>& samples) override {
    for (int64_t i = 0; i < samples.count; ++i) {
      const Number before = centre(samples.x(i));
      samples.prediction[i] = mean_y_ + before;
      const Number error = samples.y[i] - samples.prediction[i], ordinary = if_ordinary(error);
      mean_y_ += std::max(taken_ / (size_ + kTiny) - step_, 0.0f) * ordinary;
      Number y = scale_ * (samples.y[i] - mean_y_), unused;
      method_->adapt({scaled_.data(), &y, 0, 1, &unused, samples.exponent + i});
      const Number after = update_mean_of_x();
      update_mean_of_y(samples.y[i], after, ordinary);
      update_pace(error, ordinary, after - before);
      count_ = next_count_;
      if (count_ < memory_) set_count(std::min(count_ + 1, memory_));
    }
  }

  Number predict(const Number* x) override { return mean_y_ + centre(x); }

  const Number* weights() const override { return method_->weights(); }

  void save() override {
    for (int part = 0; part < kParts; ++part)
      for (int age = 0; age < kWindow; ++age)
        parts(stored_sizes_ + age)[part] = sizes_[part][wrap(oldest_ - 1 - age, kWindow)];
    method_->save();
  }

 private:
  static float* parts(Number* numbers) { return reinterpret_cast<float*>(numbers); }

  void set_count(float next) { next_count_ = next, step_ = 1 / next, scale_ = std::sqrt(1 - step_); }

  // Calls `visit(k, zero)` for vectors and then single numbers, and adds up what it gives. With few taps, each further
  // pass over them would cost as much as its arithmetic.
  template <class Visit>
  float total_over_taps(Visit visit) const {
    float total = 0;
    int64_t k = 0;
    const int64_t count = kParts * taps_;
    if (count >= kWidth) {
      Floats totals{};
      for (; k + kWidth <= count; k += kWidth) totals += visit(k, Floats{});
      total = sum(totals);
    }
    for (int left = 1; left < kWidth && k < count; ++left, ++k) total += visit(k, 0.0f);
    return total;
  }

  template <class T>
  static T get(const void* numbers, int64_t k, T value) {
    return std::memcpy(&value, static_cast<const float*>(numbers) + k, sizeof value), value;
  }

  template <class T>
  static void put(void* numbers, int64_t k, T value) {
    std::memcpy(static_cast<float*>(numbers) + k, &value, sizeof value);
  }

  // The weights' product with `centred_`. A pass over the numbers has found it, unless they are complex.
  Number explained(float found) {
    if constexpr (kParts == 1) return found;
    return method_->predict(centred_.data());
  }

  // Leaves x less its mean in `centred_` and `scaled_`, and gives what the weights make of it.
  Number centre(const Number* x) {
    return explained(total_over_taps([x, mean = mean_x_, weights = weights_, centred = centred_.data(),
                                      scaled = scaled_.data(), scale = scale_](int64_t k, auto zero) {
      const auto offset = get(x, k, zero) - get(mean, k, zero);
      put(centred, k, offset), put(scaled, k, scale * offset);
      return get(weights, k, zero) * offset;
    }));
  }

  // Also gives what the new weights make of `centred_`.
  Number update_mean_of_x() {
    return explained(total_over_taps(
        [mean = mean_x_, weights = weights_, centred = centred_.data(), step = step_](int64_t k, auto zero) {
          const auto offset = get(centred, k, zero);
          put(mean, k, get(mean, k, zero) + step * offset);
          return get(weights, k, zero) * offset;
        }));
  }

  void update_mean_of_y(Number y, Number explained, Number ordinary) {
    Number error = y - mean_y_ - explained;
    if (count_ < kWindow) first_outputs_[int(count_)] = y;
    for (int part = 0; part < kParts; ++part) {
      float &mean = parts(&mean_y_)[part], own = parts(&error)[part];
      // What is no larger than an ordinary error needs no second look.
      if (std::fabs(own) > std::fabs(parts(&ordinary)[part]) && is_outlier(own, part))
        own = std::copysign(outlier_ * lower_median(sizes_[part], kWindow), own);
      mean = next_count_ <= kWindow ? near_the_median(mean + (parts(&y)[part] - mean) / next_count_, part, next_count_)
                                    : mean + step_ * (parts(&explained)[part] + own);
    }
  }

  void update_pace(Number error, Number ordinary, Number removed) {
    float along = 0, size = 0;
    for (int part = 0; part < kParts; ++part) {
      const float own = parts(&ordinary)[part];
      along += std::copysign(float(own != 0), own) * parts(&removed)[part], size += std::fabs(own);
      sizes_[part][oldest_] = std::fabs(parts(&error)[part]);
    }
    oldest_ = oldest_ + 1 == kWindow ? 0 : oldest_ + 1;
    size_ += pace_step_ * (size - size_);
    taken_ = std::min(std::max(taken_ + pace_step_ * (lead_ * along - taken_), 0.0f), fastest_ * size_);
  }

  Number if_ordinary(Number error) const {
    for (int part = 0; part < kParts; ++part)
      if (__builtin_expect(is_outlier(parts(&error)[part], part), 0)) error = without(error, part);
    return error;
  }

  // Out of line, so that its caller branches and does not wait for the count.
  __attribute__((noinline, cold)) static Number without(Number value, int part) {
    return parts(&value)[part] = 0, value;
  }

  // A count shows this without finding the median.
  bool is_outlier(float error, int part) const {
    Floats below{};
    for (int i = 0; i < kWindow; i += kWidth)
      below += outlier_ * load(sizes_[part] + i) < std::fabs(error) ? splat(1) : Floats{};
    return 2 * sum(below) > kWindow;
  }

  __attribute__((cold)) float near_the_median(float mean, int part, float count) {
    const auto of_the_first = [&](auto value) {
      return median([&](int i) {
        return i < count ? value(parts(first_outputs_ + i)[part]) : i % 2 ? -INFINITY : INFINITY;
      });
    };
    const float centre = of_the_first([](float y) { return y; });
    const float spread = of_the_first([&](float y) { return std::fabs(y - centre); });
    return count > 2 && std::fabs(mean - centre) > outlier_ * std::pow(kWindow / count, 3.0f) * spread ? centre : mean;
  }

  template <class Value>
  static float median(Value value) {
    float values[kWindow];
    for (int i = 0; i < kWindow; ++i) values[i] = value(i);
    return lower_median(values, kWindow);
  }

  const int64_t taps_;
  const float memory_, outlier_, pace_step_, lead_, fastest_;
  Number* const packed_;
  float* const mean_x_;
  Number& mean_y_;
  float &count_, &taken_, &size_;
  Number *const first_outputs_, *const stored_sizes_;
  const std::unique_ptr<Method<Number>> method_;
  const Number* const weights_;
  std::vector<Number> centred_, scaled_;
  float sizes_[kParts][kWindow + 1];  // rings, each padded to whole vectors
  float next_count_, step_, scale_;
  int oldest_ = 0;
};

}  // namespace pbrl
