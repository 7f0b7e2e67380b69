<?xml version="1.0" encoding="UTF-8"?>
<!-- rtmeter crate, format 1 -->
<DJ_PLAYLISTS Version="1.0.0">
  <PRODUCT Name="rtmeter" Version="0.1.0" Company="" />
  <COLLECTION Entries="2">
    <TRACK TrackID="1" Name="change" TotalTime="28" AverageBpm="120.00" Location="file://localhost/mnt/music/change.flac">
      <TEMPO Inizio="0.002" Bpm="120.00" Metro="4/4" Battito="1" />
      <TEMPO Inizio="16.002" Bpm="79.998390" Metro="2/4" Battito="1" />
      <POSITION_MARK Name="Mix in 1" Type="0" Start="0.002" Num="-1" />
      <POSITION_MARK Name="6/8 at 80 (eighth = eighth)" Type="0" Start="16.002" Num="-1" />
      <POSITION_MARK Name="Mix out 1" Type="0" Start="16.002" Num="-1" />
    </TRACK>
    <TRACK TrackID="2" Name="steady" TotalTime="16" AverageBpm="120.00" Location="file://localhost/mnt/music/steady.flac">
      <TEMPO Inizio="0.002" Bpm="120.00" Metro="4/4" Battito="1" />
      <POSITION_MARK Name="Mix in 1" Type="0" Start="0.002" Num="-1" />
    </TRACK>
  </COLLECTION>
  <PLAYLISTS>
    <NODE Type="0" Name="ROOT" Count="1">
      <NODE Name="music" Type="1" KeyType="0" Entries="2">
        <TRACK Key="1" />
        <TRACK Key="2" />
      </NODE>
    </NODE>
  </PLAYLISTS>
</DJ_PLAYLISTS>
