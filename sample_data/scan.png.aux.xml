<PAMDataset>
  <Metadata domain="IMAGE_STRUCTURE">
    <MDI key="INTERLEAVE">PIXEL</MDI>
  </Metadata>
  <PAMRasterBand band="1">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">236</MDI>
      <MDI key="STATISTICS_MEAN">205.05450102881</MDI>
      <MDI key="STATISTICS_MINIMUM">40</MDI>
      <MDI key="STATISTICS_STDDEV">31.045412075113</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="2">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">232</MDI>
      <MDI key="STATISTICS_MEAN">219.80032921811</MDI>
      <MDI key="STATISTICS_MINIMUM">40</MDI>
      <MDI key="STATISTICS_STDDEV">28.598504646198</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="3">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">240</MDI>
      <MDI key="STATISTICS_MEAN">210.61760288066</MDI>
      <MDI key="STATISTICS_MINIMUM">50</MDI>
      <MDI key="STATISTICS_STDDEV">37.362529875508</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
