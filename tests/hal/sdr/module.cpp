// A SoapySDR module for the tests. I counts the samples, Q counts the streams; "fault" spoils it.
// With "like", it has the gains, filters and timing of a real module, and "log" names a file that
// gets the settings with which each stream starts.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <map>
#include <stdexcept>
#include <thread>
#include <unistd.h>

class Radio : public SoapySDR::Device {
protected:
    std::string fault, clock = "internal";
    double rate = 0, frequency = 0, gain = 0;
    long long sent = 0;
    int streams = 0;

public:
    Radio(const std::string &fault) : fault(fault) { std::puts("a banner"); }
    std::string getDriverKey() const override { return fault == "pluto" ? "PlutoSDR" : "counter"; }
    std::string getHardwareKey() const override { return "R2"; }
    void setSampleRate(int, size_t, double value) override { rate = value * 1.01; }
    double getSampleRate(int, size_t) const override { return rate; }
    std::vector<double> listSampleRates(int, size_t) const override {
        return {fault == "rate" ? 2.5e6 : 1.01e6, 10e6};
    }
    void setGain(int, size_t, double value) override { gain = std::min(value, 40.0); }
    double getGain(int, size_t) const override { return gain; }
    void setClockSource(const std::string &name) override { clock = name; }
    std::string getClockSource() const override { return clock; }
    std::string readSensor(const std::string &) const override {
        return fault == "unlocked" ? "false" : "true";
    }
    void setFrequency(int, size_t, double value, const SoapySDR::Kwargs &) override {
        if (fault == "refuse") throw std::runtime_error("PLL not locked");
        frequency = std::min(value + 3, 1e9);
    }
    double getFrequency(int, size_t) const override { return frequency; }
    SoapySDR::Stream *setupStream(int direction, const std::string &format,
                                  const std::vector<size_t> &, const SoapySDR::Kwargs &) override {
        if (direction != SOAPY_SDR_RX || format != "CF32") throw std::runtime_error("format");
        sent = 0;
        streams++;
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }
    int activateStream(SoapySDR::Stream *, int, long long, size_t) override { return 0; }
    int readStream(SoapySDR::Stream *, void *const *buffers, size_t most, int &flags,
                   long long &time, long) override {
        if (sent > rate * 0.06) {
            if (fault == "overflow" || (fault == "once" && streams == 1)) return SOAPY_SDR_OVERFLOW;
            if (fault == "jump") sent += 1;
            if (fault == "slow") usleep(600000);
            if (fault == "timeout") return SOAPY_SDR_TIMEOUT;
            if (fault == "hang") pause();
            if (fault == "crash") {
                std::fputs("[INFO] Using format CF32.\nlibusb: assertion failed\n", stderr);
                _exit(1);
            }
        }
        size_t count = std::min<size_t>(most, 20001);
        flags = SOAPY_SDR_HAS_TIME;
        time = std::llround(sent * 1e9 / rate);
        float *out = static_cast<float *>(buffers[0]);
        for (size_t each = 0; each < count; each++) {
            *out++ = fault == "nan" ? NAN : (sent++ % 1000) / 1000.0f;
            *out++ = streams / -10.0f;
        }
        if (fault == "nan") sent += count;
        return count;
    }
};

class RealRadio : public Radio {
    using Clock = std::chrono::steady_clock;
    std::string like, log;
    std::map<std::string, double> gains;
    double bandwidth = 200e3;
    Clock::time_point started;

    bool isSdrplay() const { return like.rfind("RSP", 0) == 0; }

public:
    RealRadio(const std::string &fault, const std::string &like, const std::string &log)
        : Radio(fault), like(like), log(log) {}
    std::string getDriverKey() const override { return isSdrplay() ? "SDRplay" : like; }
    std::string getHardwareKey() const override { return like; }
    void setSampleRate(int, size_t, double value) override { rate = value; }
    std::vector<double> listSampleRates(int, size_t) const override { return {}; }

    // SoapySDR's own code shares an overall gain among the elements, starting from each minimum.
    std::vector<std::string> listGains(int, size_t) const override {
        if (like == "Airspy") return {"LNA", "MIX", "VGA"};
        if (isSdrplay()) return {"IFGR", "RFGR"};
        return {"PGA"};
    }
    SoapySDR::Range getGainRange(int, size_t, const std::string &name) const override {
        if (name == "IFGR") return {20, 59};
        if (name == "RFGR") return {0, like == "RSPdx" ? 27.0 : 9.0};
        return {like == "Lime" ? -12.0 : 0.0, like == "Airspy" ? 15.0 : 76.0};
    }
    SoapySDR::Range getGainRange(int direction, size_t channel) const override {
        if (like == "Lime") return getGainRange(direction, channel, "PGA");
        return Device::getGainRange(direction, channel);
    }
    void setGain(int direction, size_t channel, double value) override {
        if (like == "Lime") gains["PGA"] = value;
        else Device::setGain(direction, channel, value);
    }
    double getGain(int direction, size_t channel) const override {
        return like == "Lime" ? gains.at("PGA") : Device::getGain(direction, channel);
    }
    void setGain(int, size_t, const std::string &name, double value) override {
        gains[name] = fault == "gain" ? 1 : int(value);
    }
    double getGain(int, size_t, const std::string &name) const override { return gains.at(name); }

    std::vector<double> listBandwidths(int, size_t) const override {
        if (isSdrplay()) return {200e3, 300e3, 600e3, 1536e3, 5e6, 6e6, 7e6, 8e6};
        if (like == "HackRF") return {1.75e6, 2.5e6, 5e6, 8e6, 9e6, 10e6, 12e6, 28e6};
        return {};
    }
    SoapySDR::RangeList getBandwidthRange(int direction, size_t channel) const override {
        if (like == "b200") return {{200e3, 56e6}};
        return Device::getBandwidthRange(direction, channel);
    }
    void setBandwidth(int, size_t, double value) override {
        if (fault != "filter") bandwidth = isSdrplay() ? std::min(value, 8e6) : value;
    }
    double getBandwidth(int, size_t) const override { return like == "Airspy" ? 0 : bandwidth; }

    int activateStream(SoapySDR::Stream *, int, long long, size_t) override {
        if (like == "RSPdx" && frequency >= 420e6 && gains["RFGR"] > 20) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        std::ofstream file(log);
        for (const auto &each : gains) file << each.first << " " << each.second << "\n";
        file << "bandwidth " << getBandwidth(0, 0) << "\n";
        started = Clock::now();
        return 0;
    }
    // Only a USRP stamps its samples. The others lose transfers without a word.
    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t most, int &flags,
                   long long &time, long timeout) override {
        if (fault == "unplugged" && sent > rate * 0.06) return 0;
        bool drops = fault == "drop" || (fault == "drop-once" && streams == 1);
        if (drops && sent == 20 * 20001) sent += 65536;
        int count = Radio::readStream(stream, buffers, most, flags, time, timeout);
        if (like == "b200") return count;
        flags = 0;
        std::this_thread::sleep_until(started + std::chrono::duration<double>(sent / rate));
        return count;
    }
};

static std::string value(const SoapySDR::Kwargs &args, const std::string &key) {
    return args.count(key) ? args.at(key) : "";
}
static SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    if (value(args, "fault") == "images") {  // UHD only warns, and finds no radio.
        std::fputs("[WARNING] [B200] EnvironmentError: IOError: Could not find path for image: "
                   "usrp_b200_fw.hex\n\nUsing images directory: <no images directory located>\n",
                   stderr);
        return {};
    }
    if (value(args, "fault") == "two") return {{{"serial", "1"}}, {{"serial", "2"}}};
    return {{{"serial", "0042"}}};
}
static SoapySDR::Device *make(const SoapySDR::Kwargs &args) {
    std::string fault = value(args, "fault"), like = value(args, "like");
    if (fault == "images") throw std::runtime_error("LookupError: KeyError: No devices found");
    return like.empty() ? new Radio(fault) : new RealRadio(fault, like, value(args, "log"));
}
static SoapySDR::Registry registry("counter", &find, &make, SOAPY_SDR_ABI_VERSION);
